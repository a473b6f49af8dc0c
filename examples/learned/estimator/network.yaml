# A small neural network; run train.py first
network:
  _target_: network.Network
  weights: runs/network.npz
