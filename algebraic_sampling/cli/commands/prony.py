"""The command `prony`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import algebraic_sampling as library

from ...errors import InputError
from ..flags import MOMENTS, Command, flag


def _refuse(a: Namespace, mode: str, names: str) -> None:
    """Refuse the flags that a kind of system has no use for."""
    given = [name for name in names.split() if getattr(a, name[2:].replace("-", "_")) not in (None, False)]
    given += ["--stride"] * (a.stride != 1) + ["--solver"] * (a.solver != "flint")
    if given:
        raise InputError(f"{mode} takes no {given[0]}")


def _generalized(a: Namespace, values: Any, noise: Any) -> Any:
    from .. import inputs

    _refuse(a, "--functions", "--multiplicities --known-nodes --basis --method --square")
    if a.support is None:
        raise InputError("--functions needs the --support of the nodes, such as 0,1 or 0,inf")
    return library.solve_generalized_prony(
        list(values.values()) if isinstance(values, dict) else values,
        inputs.entries(a.functions),
        a.n,
        support=inputs.entries(a.support),
        guess=inputs.entries(a.guess) or None,
        digits=a.digits,
        noise=noise,
    )


def _square(a: Namespace, moments: Any, noise: Any) -> Any:
    from .. import inputs

    _refuse(a, "--square", "--known-nodes --basis --method --support")
    counts = inputs.counts(a.multiplicities, "--multiplicities")
    if counts is None or noise is not None or a.n is not None or isinstance(moments, dict):
        raise InputError("--square needs --multiplicities and consecutive moments, and takes no -n or noise")
    return inputs.chosen(a, library.solve_confluent(moments, counts, digits=a.digits))


def _run(a: Namespace) -> Any:
    from .. import inputs

    if not a.identify and (a.constants or a.degree is not None):
        raise InputError("--constants and --degree are for --identify")
    if (a.guess and not a.functions) or (a.choose is not None and not a.square):
        raise InputError("--guess is for --functions, and --choose for --square")
    moments, noise = inputs.measurements(a)
    result: Any
    if a.functions or a.square:
        result = (_generalized if a.functions else _square)(a, moments, noise)
    elif isinstance(moments, dict) and isinstance(next(iter(moments)), tuple):
        if a.multiplicities or a.known_nodes or a.stride != 1 or a.basis or a.support:
            raise InputError(
                "--multiplicities, --known-nodes, --stride, --basis and --support are for one variable"
            )
        result = library.solve_prony_multivariate(
            moments, a.n, method=a.method or "auto", digits=a.digits, noise=noise, solver=a.solver
        )
    elif a.method:
        raise InputError("--method is for moments with multi-indices, in columns named k1, k2, ...")
    else:
        result = library.solve_prony(
            moments,
            a.n,
            multiplicities=inputs.counts(a.multiplicities, "--multiplicities"),
            known_nodes=inputs.entries(a.known_nodes),
            digits=a.digits,
            noise=noise,
            stride=a.stride,
            basis=a.basis,
            support=inputs.entries(a.support) if a.support is not None else None,
            solver=a.solver,
        )
    if a.over:
        a.over = inputs.entries(a.over)
        if len(a.over) != 3 or not hasattr(result, "real_set"):
            raise InputError(
                "--over needs a symbol and its range, such as t,-5,5, and moments in one variable"
            )
        a.notes.append([f"the nodes are real and distinct for {a.over[0]} in {result.real_set(a.over[0])}"])
    degree = {} if a.degree is None else {"degree": a.degree}
    return result.identify(inputs.entries(a.constants), **degree) if a.identify else result


COMMAND = Command(
    _run,
    "find the nodes x_j and amplitudes a_j of the moments m_k = sum a_j x_j^k",
    "the moments",
    "-n --digits --noise --start --multiplicities --known-nodes --stride --basis --support "
    "--functions --guess --square --choose --method --identify --constants --degree --solver "
    "--table --half --certificate --over",
    MOMENTS,
    "moments.csv -n 3 --digits 50",
    {
        "--multiplicities": flag("LIST", "multiplicities of the nodes, such as 2,1"),
        "--known-nodes": flag("LIST", "nodes that are known, such as 0,1/2"),
        "--stride": flag(
            "P", "solve on every P-th moment; the index may then have gaps", type=int, default=1
        ),
        "--basis": flag(
            "{chebyshev,legendre}",
            "the values are integrals of these polynomials, on [-1, 1] or on --support",
            choices=["chebyshev", "legendre"],
        ),
        "--support": flag(
            "LOW,HIGH", "demand a positive measure there, or with --functions only nodes; an end may be inf"
        ),
        "--functions": flag(
            "LIST", "the values are sums of these formulas in x, such as '1,x,log(x),x*log(x)'"
        ),
        "--guess": flag("LIST", "for --functions: nodes from which to start"),
        "--square": flag(None, "find all solutions of as many moments as --multiplicities has unknowns"),
        "--choose": flag("K", "which of several solutions with --square to give (default: 1)", type=int),
        "--method": flag("NAME", "for multi-indices: auto (default), axes, mixed or general"),
        "--over": flag("T,LOW,HIGH", "tell for which T the nodes are real, and --plot them over this range"),
        "--identify": flag(None, "turn a numeric solution into closed forms"),
        "--constants": flag("LIST", "for --identify: constants whose multiples to try, such as pi,log(2)"),
        "--degree": flag("D", "for --identify: highest degree of algebraic numbers (default: 4)", type=int),
    },
)
