# Pooled networks and GARCH on ever more series, against local models
defaults:
  - schema
  - _self_

models: [lstm, gru, rnn, transformer, global-garch]
sizes: [] # series trained on; unset: 10, doubling as far as 10,240
local_lstm: true # fit an LSTM to each series scored; or the folder of those from `study local`
transformer: # it costs far more than the rest, so it may be given less
  sizes: [] # unset: as above
  seeds: null # unset: as below
  max_epochs: null # unset: until validation stops improving. An epoch is about a million returns
seeds: null # runs of each setting, from `seed` on; unset: 3, or 1 on the built-in data

# The data.* keys are those of `globalvol train`. Without data.path the market is simulated, and
# training is brief. train.*, trainer.*, model.*, logger and hydra/launcher go to every job,
# but global GARCH keeps its own steps and rate, which take it to the likelihood's peak.
