"""The functions that generated C code may call. Each calls only those before it."""

import re

_SOURCE = """
/* On a branch cut, C takes the side from the sign of a zero. This takes the side that SymPy does. */
static double complex on_cut(double complex z)
{
    return cimag(z) != 0 ? z : creal(z) > 1 ? conj(creal(z)) : (double complex)creal(z);
}

static double complex unit(double complex z)
{
    return z == 0 ? 0 : z/cabs(z);
}

/* z^w. A small whole power is a product, so that a real value stays real. */
static double complex principal_power(double complex z, double complex w)
{
    double complex product = 1;
    const double n = creal(w);
    if (w != floor(n) || fabs(n) > 64) return z == 0 ? pow(0, n) : cexp(w*clog(on_cut(z)));
    for (int i = 0; i < fabs(n); i++) product *= z;
    return n < 0 ? 1/product : product;
}

/* The logarithm of z^w, with 0^0 = 1. */
static double complex log_power(double complex z, double complex w)
{
    return w == 0 ? 0 : z == 0 ? -creal(w)*INFINITY : w*clog(on_cut(z));
}

/* A logarithm of gamma(x), which is infinite at a pole. */
static double complex log_gamma(double x)
{
    return lgamma(x) + (x < 0 && fmod(floor(x), 2) != 0)*acos(-1)*I;
}

/* A logarithm of gamma(x + k)/gamma(x), also where both have poles. */
static double complex log_rising(double x, double k)
{
    const double y = x + k, u = 1/x/x, v = 1/y/y;
    if (k == floor(k) && x <= 0 && y <= 0) return log_rising(1 - y, k) + fmod(k, 2)*acos(-1)*I;
    if (!(x > 30 && y > 30)) return log_gamma(y) - log_gamma(x);
    return (x - 0.5)*log1p(k/x) + k*(log(y) - 1)  /* Stirling's series, in which the large terms cancel */
        + (1.0/12 - v*(1.0/360 - v*(1.0/1260 - v/1680)))/y - (1.0/12 - u*(1.0/360 - u*(1.0/1260 - u/1680)))/x;
}

static double complex log_falling(double x, double k)
{
    return k == floor(k) ? log_rising(-x, k) + fmod(k, 2)*acos(-1)*I : log_rising(x - k + 1, k);
}

static double complex log_binomial(double n, double k)
{
    if (k < 0 && k == floor(k)) return -INFINITY;
    if (n >= k && 2*k > n) k = n - k;
    return log_falling(n, k) - log_gamma(k + 1);
}

static double complex log_beta(double a, double b)
{
    const double x = a > 0 && b > 0 ? fmax(a, b) : fmin(a, b), k = x == a ? b : a;
    return log_gamma(k) - log_rising(x, k);
}

/* Root j of z^n + c[n-1] z^(n-1) + ... + c[0], counting from 1 by real, then imaginary part. */
static double complex numbered_root(int j, int n, const double complex *c)
{
    double complex z[n];
    double radius = 0;
    for (int i = 0; i < n; i++) radius = fmax(radius, pow(cabs(c[i]), 1.0/(n - i)));
    for (int i = 0; i < n; i++) z[i] = radius*cexp(I*(0.7 + 6.283*i/n));
    for (int sweep = 0; radius > 0 && sweep < 200 + 20*n; sweep++)  /* Weierstrass's iteration */
        for (int i = 0; i < n; i++) {
            double complex value = 1, product = 1;
            for (int k = n - 1; k >= 0; k--) value = value*z[i] + c[k];
            for (int k = 0; k < n; k++) product *= k == i ? 1 : z[i] - z[k];
            z[i] -= value/product;
        }
    for (int i = 0; i < n; i++) {
        int rank = 1;
        for (int k = 0; k < n; k++) {
            double complex d = z[i] - z[k];
            rank += fabs(creal(d)) > 1e-10*radius ? creal(d) > 0 : cimag(d) > 0;
        }
        if (rank == j) return z[i];
    }
    return NAN;
}
"""
HELPERS = {re.findall(r"^static .*?(\w+)\(", text, re.M)[0]: text for text in _SOURCE.strip().split("\n\n")}
