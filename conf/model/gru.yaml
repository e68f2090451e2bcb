# The size in table A.1 of Liu's thesis.
name: gru
width: 12
dropout: 0.05 # the thesis has 0.2, as does experiment=paper
