"""McAleer and Medeiros's bagged linear and nonlinear HARs."""
