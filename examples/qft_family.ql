-- The quantum Fourier transform of a list of any length. Give the length with `--bind qs=8`.

-- Turns q by pi/2^k, pi/2^(k+1) and so on, under the control of each of the rest.
def turn = rec !(\!again !k q rest. rest
  !(\control more q.
      let <control, q> = CP(pi / 2^k) <control, q> in
      let <q, more> = again !(succ !k) q more in
      <q, cons control more>)
  !(\q. <q, []>)
  q);

def rounds = rec !(\!again qs. qs
  !(\q rest. let <q, rest> = turn !#1 (H q) rest in cons q (again rest))
  ![]);

type "|x>[qs] -> sum(exp(2j*pi*x*y/2**len(qs)) * |y> for y)[out]";

\qs. rounds (reverse qs)
