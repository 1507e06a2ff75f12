# @package _global_
# Kuo and Lai, figure 8, and Lai and Kuo, figure 2: schedule and offset on the HP code.
defaults:
  - override /code: hp_129
decoders:
  - {name: bp4, iterations: 12, label: parallel}
  - {name: bp4, iterations: 12, schedule: serial, label: serial}
  - {name: bp4, iterations: 3, epsilon0: 0.02, beta: 0.5, label: "parallel, offset 0.5"}
p: [0.0005, 0.001, 0.002, 0.005, 0.01]
plot:
  bdd: [1, {t: 2, gamma: [1, 1, 0.9873]}]
