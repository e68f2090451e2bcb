"""Chapter 2 and appendix A of Liu's thesis: global volatility models."""
