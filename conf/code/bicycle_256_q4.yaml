# [[256, 32]] on qudits, by equation 11 of Lai and Kuo.
name: bicycle_256_q4
family: qudit
base: bicycle_256
q: 4
extension: css
