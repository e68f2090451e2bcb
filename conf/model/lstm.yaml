# The size in table A.1 of Liu's thesis.
name: lstm
width: 10
dropout: 0.2
