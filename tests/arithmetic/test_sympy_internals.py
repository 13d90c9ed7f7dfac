import mpmath
import sympy as sp

from algebraic_sampling.arithmetic import sympy_internals as internals

x = sp.Symbol("x")


def test_the_private_names_still_mean_what_we_take_them_to():
    assert internals.unevaluated(sp.Add, (x, x)).args == (x, x)
    assert internals.unevaluated(sp.Mul, (sp.S(3), sp.I), True) == 3 * sp.I
    number = internals.raw_float(mpmath.mpf(0.375)._mpf_, 80)
    assert (float(number), internals.float_bits(number)) == (0.375, 80)
    assert internals.raw_float(mpmath.mpf(0)._mpf_, 80) is sp.S.Zero
    assert internals.raw_float(mpmath.mpf(0)._mpf_, 80, exact_zero=False).is_Float
    root = internals.raw_root(sp.PurePoly(x**3 - x - 1), 2)
    box = internals.isolating_box(root)
    assert root == sp.CRootOf(x**3 - x - 1, 2) and float(box.ax) <= -0.66 <= float(box.bx) and box.by > 0
    assert internals.declared_facts(sp.Symbol("s", positive=True)) == {"positive": True}
    assert internals.declared_facts(sp.Function("f", real=True)(x))["real"]
    assert {"real", "positive"} <= internals.ASSUMPTIONS
