# [[126, 28]] on qudits, by equation 12 of Lai and Kuo.
name: gb_a2_q4
family: qudit
base: gb_a2
q: 4
extension: generalized
