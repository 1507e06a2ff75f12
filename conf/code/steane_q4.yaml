# [[7, 1]] on qudits, by equation 11 of Lai and Kuo.
name: steane_q4
family: qudit
base: steane
q: 4
extension: css
