name: wandb
project: globalvol
group: null
mode: null # online, offline or disabled; unset: wandb's own setting. Online needs a login
