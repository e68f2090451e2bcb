"""HAR and other regressions of realized variance on its own past."""
