# [[256, 32]], Lai and Kuo, footnote 8. Positions count from 1.
name: bicycle_256
family: bicycle
n: 256
ones: [1, 3, 9, 59, 68, 69, 107, 112]
deleted: [1, 2, 12, 59, 60, 68, 70, 73, 74, 76, 91, 92, 100, 115, 117, 120]
