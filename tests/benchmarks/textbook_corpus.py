"""Weights, kernels and functions of the textbooks, by their usual names. No answer is stored here.

The symbols a, b and c are positive, and m and n are whole. `textbook.py` checks each answer numerically.
"""

UNIT, SYMMETRIC, HALF_LINE, LINE = "0, 1", "-1, 1", "0, oo", "-oo, oo"

# The task: the moment of order k, as a formula in k.
WEIGHTS = {
    "Askey scheme": [
        ("Legendre", "1", SYMMETRIC),
        ("Chebyshev, first kind", "1/sqrt(1 - x**2)", SYMMETRIC),
        ("Chebyshev, second kind", "sqrt(1 - x**2)", SYMMETRIC),
        ("Chebyshev, third kind", "sqrt((1 + x)/(1 - x))", SYMMETRIC),
        ("Chebyshev, fourth kind", "sqrt((1 - x)/(1 + x))", SYMMETRIC),
        ("Gegenbauer", "(1 - x**2)**(a - 1/2)", SYMMETRIC),
        ("Jacobi", "(1 - x)**a*(1 + x)**b", SYMMETRIC),
        ("shifted Jacobi", "x**(a - 1)*(1 - x)**(b - 1)", UNIT),
        ("Laguerre", "exp(-x)", HALF_LINE),
        ("generalized Laguerre", "x**a*exp(-x)", HALF_LINE),
        ("Hermite", "exp(-x**2)", LINE),
        ("Hermite, probabilists'", "exp(-x**2/2)", LINE),
        ("Bessel", "x**(-a - 5)*exp(-2/x)", HALF_LINE),
        ("pseudo-Jacobi", "(1 + x**2)**(-a - 3)", LINE),
        ("Romanovski-Jacobi", "x**a*(1 + x)**(-a - b - 5)", HALF_LINE),
        ("Meixner-Pollaczek, lambda = 1/2", "1/cosh(pi*x)", LINE),
        ("Meixner-Pollaczek, lambda = 1", "x/sinh(pi*x)", LINE),
        ("Meixner-Pollaczek, lambda = 3/2", "(1 + 4*x**2)/cosh(pi*x)", LINE),
        ("Meixner-Pollaczek, phi = 2 pi/3", "exp(pi*x/3)/cosh(pi*x)", LINE),
        ("Meixner-Pollaczek, any lambda", "Abs(gamma(a + I*x))**2", LINE),
        ("continuous Hahn, all 1/2", "1/cosh(pi*x)**2", LINE),
        ("continuous Hahn, all 1", "x**2/sinh(pi*x)**2", LINE),
        ("continuous dual Hahn, 0, 1/2, 1", "x/sinh(pi*x)", HALF_LINE),
        ("Wilson, all 1/2", "x*sinh(pi*x)/cosh(pi*x)**3", HALF_LINE),
    ],
    "Gautschi": [
        ("logarithmic", "-log(x)", UNIT),
        ("algebraic and logarithmic", "x**a*log(1/x)", UNIT),
        ("squared logarithm", "log(x)**2/sqrt(x)", UNIT),
        ("logarithmic Jacobi", "-x**a*(1 - x)**b*log(x)", UNIT),
        ("logarithm at the far end", "-log(1 - x)", UNIT),
        ("logarithmic Laguerre", "x**a*exp(-x)*(x - 1 - log(x))", HALF_LINE),
        ("generalized Hermite", "Abs(x)**(2*a)*exp(-x**2)", LINE),
        ("generalized Gegenbauer", "Abs(x)**b*(1 - x**2)**a", SYMMETRIC),
        ("half-range Hermite", "exp(-x**2)", HALF_LINE),
        ("Maxwell", "x**2*exp(-x**2/a)", HALF_LINE),
        ("finite-range Hermite", "exp(-x**2)", "0, c"),
        ("Rys", "exp(-a*x**2)", SYMMETRIC),
        ("finite-range Laguerre", "exp(-x)", "0, c"),
        ("Freud, quartic", "exp(-x**4)", LINE),
        ("Freud, general", "Abs(x)**a*exp(-Abs(x)**b)", LINE),
        ("half-range Freud", "exp(-x**3/3)", HALF_LINE),
        ("Einstein", "x/(exp(x) - 1)", HALF_LINE),
        ("squared Einstein", "(x/(exp(x) - 1))**2", HALF_LINE),
        ("Planck", "x**3/(exp(x) - 1)", HALF_LINE),
        ("Fermi", "1/(exp(x) + 1)", HALF_LINE),
        ("squared Fermi", "1/(exp(x) + 1)**2", HALF_LINE),
        ("Fermi, order 1/2", "sqrt(x)/(exp(x) + 1)", HALF_LINE),
        ("logistic", "exp(-x)/(1 + exp(-x))**2", LINE),
        ("Plana", "Abs(x)/(exp(2*pi*Abs(x)) - 1)", LINE),
        ("midpoint", "Abs(x)/(exp(2*pi*Abs(x)) + 1)", LINE),
        ("Binet", "-log(1 - exp(-2*pi*x))", HALF_LINE),
        ("half-range squared secant", "1/cosh(x)**2", HALF_LINE),
        ("half-range secant", "1/cosh(x)", HALF_LINE),
        ("exponential integral", "expint(1, x)", HALF_LINE),
        ("generalized exponential integral", "expint(3, x)", HALF_LINE),
        ("Macdonald, order 0", "besselk(0, x)", HALF_LINE),
        ("Macdonald, damped", "exp(-x)*besselk(1/3, x)/sqrt(x)", HALF_LINE),
        ("Airy", "airyai(x)", HALF_LINE),
        ("Airy, transformed", "x**(-2/3)*exp(-x)*airyai((3*x/2)**(2/3))", HALF_LINE),
        ("two intervals", "Abs(x)*Heaviside(x**2 - 1/4)", SYMMETRIC),
        ("radiative transfer", "exp(-c/x)", UNIT),
        ("oscillating", "1 + cos(pi*x)", SYMMETRIC),
        ("hat", "1 - Abs(x)", SYMMETRIC),
    ],
    "DLMF": [
        ("Stieltjes-Wigert", "exp(-log(x)**2)", HALF_LINE),
        ("Marchenko-Pastur", "sqrt((4 - x)/x)", "0, 4"),
        ("Weibull", "x**(b - 1)*exp(-(x/a)**b)", HALF_LINE),
        ("generalized inverse Gaussian", "x**a*exp(-x - b/x)", HALF_LINE),
        ("complementary error function", "erfc(x)", HALF_LINE),
        ("incomplete gamma function", "uppergamma(a, x)", HALF_LINE),
        ("Macdonald, any order", "x**a*besselk(a, x)", HALF_LINE),
        ("Prudnikov", "x**(a/2)*besselk(a, 2*sqrt(x))", HALF_LINE),
        ("squared Macdonald", "besselk(0, x)**2", HALF_LINE),
        ("squared Airy", "airyai(x)**2", HALF_LINE),
        ("derivative of Airy", "-airyaiprime(x)", HALF_LINE),
        ("damped Bessel", "exp(-a*x)*besselj(0, x)", HALF_LINE),
        ("Weber's integral", "exp(-x**2)*besselj(a, b*x)", HALF_LINE),
        ("Rice", "x*exp(-x**2)*besseli(0, a*x)", HALF_LINE),
        ("damped sine", "exp(-a*x)*sin(b*x)", HALF_LINE),
        ("stretched exponential with a wave", "exp(-sqrt(x))*(1 + sin(sqrt(x))/2)", HALF_LINE),
        ("complete elliptic integral", "elliptic_k(x)", UNIT),
        ("complementary elliptic integral", "elliptic_k(1 - x**2)", UNIT),
        ("Legendre polynomial", "legendre(n, x)", UNIT),
        ("Hermite function", "exp(-x**2)*hermite(n, x)", LINE),
        ("Laguerre function", "x**a*exp(-x)*assoc_laguerre(n, a, x)", HALF_LINE),
        ("inverse cosine", "acos(x)", UNIT),
        ("Bessel, finite range", "besselj(0, x)", UNIT),
    ],
}

# The task: the generating function M(s) of the moments, from which the duals follow.
KERNELS = [
    ("box", "1", "-a, b"),
    ("triangle", "Max(0, 1 - Abs(x))", LINE),
    ("ramp", "1 + x", "-1, 2"),
    ("Epanechnikov", "1 - x**2", SYMMETRIC),
    ("biweight", "(1 - x**2)**2", SYMMETRIC),
    ("tricube", "(1 - Abs(x)**3)**3", SYMMETRIC),
    ("cosine", "cos(pi*x/2)", SYMMETRIC),
    ("Hann", "cos(pi*x)**2", "-1/2, 1/2"),
    ("Blackman", "21/50 + cos(pi*x)/2 + 2*cos(2*pi*x)/25", SYMMETRIC),
    ("Gaussian", "exp(-(x - b)**2/(2*a**2))", LINE),
    ("Mexican hat, raised", "(2 - x**2)*exp(-x**2/2)", LINE),
    ("Gabor", "exp(-x**2)*cos(a*x)", LINE),
    ("half-normal", "exp(-x**2/2)", HALF_LINE),
    ("Rayleigh", "x*exp(-x**2/2)", HALF_LINE),
    ("Laplace", "exp(-Abs(x)/a)", LINE),
    ("Matern 3/2", "(1 + Abs(x))*exp(-Abs(x))", LINE),
    ("Silverman", "exp(-Abs(x))*sin(Abs(x) + pi/4)", LINE),
    ("gamma", "x**(a - 1)*exp(-b*x)", HALF_LINE),
    ("Bateman", "exp(-x) - exp(-(1 + a)*x)", HALF_LINE),
    ("hyperbolic secant", "1/cosh(x)", LINE),
    ("logistic", "1/cosh(x/2)**2", LINE),
    ("Gumbel", "exp(-x - exp(-x))", LINE),
    ("semicircle", "sqrt(1 - x**2)", SYMMETRIC),
    ("beta", "x**a*(1 - x)**b", UNIT),
]

# The task: a linear ODE with polynomial coefficients.
FUNCTIONS = """
legendre(n, x); chebyshevt(n, x); chebyshevu(n, x); gegenbauer(n, a, x); jacobi(n, a, b, x); laguerre(n, x)
assoc_laguerre(n, a, x); hermite(n, x); hermite_prob(n, x); assoc_legendre(n, m, x)
exp(-x**2/2)*hermite(n, x); x**(a/2)*exp(-x/2)*assoc_laguerre(n, a, x); legendre(n, x)**2
hyper([-n, n + a + 1], [], -x/2); hyper([a, b], [c], x); hyper([a], [b], x); hyper([a, b, c], [2, 5/2], x)
exp(-x/2)*x**(b + 1/2)*hyper([b - a + 1/2], [1 + 2*b], x); meijerg([[a - 1/2], []], [[0, 1 - b], []], x)
x**(a + 1)*hyper([1], [3/2, a + 3/2], -x**2/4); hyper([a, b], [c], 4*x*(1 - x))
besselj(a, x); bessely(a, x); besseli(a, b*x); besselk(a, x); hankel1(a, x); jn(n, x); yn(n, x)
besselj(a, x)*besselj(b, x); besseli(a, x)*besselk(a, x); sqrt(x)*besselj(1/3, 2*x**(3/2)/3)
airyai(x); airybi(-x); airyaiprime(x); airyai(x)*airybi(x); Integral(airyai(t), (t, 0, x))
erf(x); exp(x**2)*erfc(x); exp(-x**2)*erfi(x); fresnels(x); fresnelc(x); Ei(x); expint(a, x); Si(x); Ci(x)
Ci(x)*sin(x) - (Si(x) - pi/2)*cos(x); lowergamma(a, x); exp(x)*uppergamma(a, x); betainc(a, b, 0, x)
elliptic_k(x**2); elliptic_e(x); polylog(2, x); polylog(3, x); asin(x)**2; cos(a*asin(x)); exp(a*atan(x))
(x + sqrt(1 + x**2))**a; (1 - sqrt(1 - x))/x; 1/sqrt(1 - 2*a*x + x**2); x**a*log(x)**2; sin(x)/x
"""
