# The size in table A.1 of Liu's thesis.
name: lstm
width: 10
dropout: 0.05 # the thesis has 0.2, as does experiment=paper
