\\ The PARI/GP peer. It returns one row [node, a_0, a_1, ...] for each node.

\\ [P, Q] of degrees below n and n, with P/Q = sum_k m_k x^(-k-1).
pade(m, n) =
{
  my(f = bestapprPade(Ser(m[1..2 * n], 'x), n));
  [Pol(Vecrev(numerator(f), n + 1)[1..n]), Pol(Vecrev(denominator(f), n + 1))];
}

\\ polroots is quickest on whole coefficients and few digits. One Newton step adds those that residues lose.
roots(Q) =
{
  my(bits = getlocalbitprec(), lost, exact = round(Q / pollead(Q) * 2^bits, &lost), slope = Q', found);
  found = (() -> localprec(100); polroots(exact))();
  [r - subst(Q, 'x, r) / subst(slope, 'x, r) | r <- bitprecision(found, bits)];
}

\\ Multiple nodes are the simple poles of Q'/Q, with their multiplicities as residues.
prony(m, distinct) =
{
  my(n = #m / 2, [P, Q] = pade(m, n), [A, B] = [Q', Q], tops = [P * 1.], bottoms = [Q' * 1.], rows = List());
  if(distinct < n, [A, B] = pade(Vec(Ser(Vec(Q'), 'x, 2 * distinct) / polrecip(Q)), distinct));
  foreach(roots(B), r,
    my(size = if(distinct < n, round(real(subst(A, 'x, r) / subst(B', 'x, r))), 1), series);
    while(#bottoms < 2 * size - 1,
      tops = concat(tops, tops[#tops]' / #tops);
      bottoms = concat(bottoms, bottoms[#bottoms]' / (#bottoms + 1)));
    series = Ser(subst(tops[1..size], 'x, r)) / Ser(subst(bottoms[size..2 * size - 1], 'x, r));
    listput(rows, concat(r, vector(size, i, polcoef(series, size - i) / (i - 1)!))));
  Vec(rows);
}

report(m, distinct) =
{
  my(begun = getabstime(), rows = prony(m, distinct));
  print(getabstime() - begun);
  foreach(rows, row, print(strjoin([Str(real(z) * 1., " ", imag(z) * 1.) | z <- row], ",")));
}
