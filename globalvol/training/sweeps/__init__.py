"""Many training runs under one folder: grids and searches, their launchers and their report."""
