# [[610, 490]], Rigby et al.
name: bibd_610
family: bibd
t: 10
alpha: 2
