# RL Baselines3 Zoo:
#   python -m rl_zoo3.train --algo ppo --env RelayAF-v0 --gym-packages relay_gym \
#       --conf-file examples/zoo_ppo.yml
RelayAF-v0: &relay
  policy: agents.SetPPOPolicy
  n_timesteps: 400000
  n_envs: 16
  n_steps: 32
  batch_size: 256
  n_epochs: 1
  gamma: 0.0
  learning_rate: lin_5e-3

RelayASF-v0: *relay
RelayAFLocalCSI-v0: *relay
RelayASFLocalCSI-v0: *relay
