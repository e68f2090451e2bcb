name: wandb
project: globalvol
group: null
mode: null # online, offline or disabled; unset: WANDB_MODE, else online only if already logged in
