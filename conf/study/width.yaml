# One pooled network with 1 to 15 hidden units, and beyond
defaults:
  - schema
  - _self_

model: lstm
widths: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 20, 32]
seeds: null # runs of each setting, from `seed` on; unset: 3, or 1 on the built-in data

# The data.* keys are those of `globalvol train`. Without data.path the market is simulated, and
# training is brief. train.*, trainer.*, model.*, logger and hydra/launcher go to every job.
