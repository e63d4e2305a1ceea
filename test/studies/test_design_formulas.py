import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from codesign_ros import InputError
from codesign_ros.studies.plant.algebra import FUNCTIONS, Algebra
from codesign_ros.studies.plant.formula import FormulaError, parse_formula
from codesign_ros.studies.plant.problem_file import load_problem, problem_examples

PROBLEM = """\
horizon: 1
parameters: {A: [[1, 2], [3, 4]]}
subsystems:
  cart:
    count: 2
    design: {k: {min: 1, max: 3}}
    states: {x: [1, 0]}
    controls: [u]
    dynamics:
      x: A*x + [0, k*u]
    control_cost: x'*x + u^2
    constraints:
      - u <= 5
"""


def value(text):
    return [float(item) for item in Algebra().evaluate(parse_formula(text), None).elements()]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 + 3*4 - 6/3/2", [13]),
        ("-2^2", [-4]),
        ("2**3^2", [512]),
        ("2^-1 − 1e-1×5", [0]),
        ("[[1, 2], [3, 4]] * [1, 10]", [21, 43]),
        ("[1, 2]' * diag(3, 4) * [1, 2]", [19]),
        ("[[1, 2], [3, 4]][2, 1] + max(1, 5, 2) + norm([3, 4])", [13]),
    ],
)
def test_formulas_mean_what_they_do_on_paper(text, expected):
    assert value(text) == pytest.approx(expected)


def combined(parts):
    def pair(left, sign, right):
        result = {"+": left[1] + right[1], "-": left[1] - right[1], "*": left[1] * right[1]}[sign]
        return f"({left[0]} {sign} {right[0]})", result

    def call(name, one):
        return f"-{name}({one[0]})", -getattr(math, name)(one[1])

    pairs = st.builds(pair, parts, st.sampled_from("+-*"), parts)
    return pairs | st.builds(call, st.sampled_from(["sin", "atan", "tanh"]), parts)


@given(st.recursive(st.floats(-9, 9).map(lambda number: (repr(number), number)), combined, max_leaves=8))
def test_a_random_formula_has_the_value_that_it_was_built_with(built):
    assert value(built[0]) == pytest.approx([built[1]], abs=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("(" * 40 + "1" + ")" * 40, "nested 32 deep"),
        ("-" * 3000 + "1", "nested 32 deep"),
        ("1" + "'" * 3000, "nested 32 deep"),
        ("1+" * 3000 + "1", "4,000 characters"),
        ("1e999", "too large"),
        ('open("file")', "has no meaning"),
        ("exec(1)", "unknown function"),
        ("(1).real", "only a subsystem"),
        ("2 3", "expected an operator"),
    ],
    ids=range(9),
)
def test_only_arithmetic_of_a_bounded_size_is_read(text, cause):
    with pytest.raises(FormulaError, match=cause):
        value(text)


def test_a_long_sum_is_not_deep():
    assert value("1+" * 1500 + "1") == [1501]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("k*u]", "kk*u]", r"line 10: .*unknown name 'kk'; did you mean 'k'\? \(column 11"),
        ("[0, k*u]", "[0, 0, k*u]", "line 10: .*cannot join a vector of 2 and a vector of 3"),
        ("x'*x", "x*x", "line 11: .*cannot multiply"),
        ("x'*x", "x", "line 11: .*must be a number, but is a vector of 2"),
        ("u <= 5", "u + 5", "line 13: .*needs <="),
        ("u <= 5", "k >= 4", "line 13: .*infeasible.*at least 4 and at most 3"),
        ("u <= 5", "prev.u <= 5", "line 13: .*beyond the end of the chain"),
        ("controls", "control", "line 8: .*did you mean 'controls'"),
        ("{A: [[1, 2], [3, 4]]}", "{A: B, B: A}", "line 2: .*A -> B -> A"),
        ("count: 2", "count: 1e9", "line 5: .*from 1 to 2,000"),
        ("u^2", "u^2\n    design_cost: u", "line 12: .*only on design variables"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, message):
    (path := tmp_path / "cart.yaml").write_text(PROBLEM.replace(old, new))
    with pytest.raises(InputError, match=f"cart.yaml, {message}"):
        load_problem(path)


def test_small_definitions_cannot_ask_for_unbounded_work(tmp_path):
    squares = f"ones: '[{'1,' * 199}1]', M: ones*ones', P: M*M*M"
    (path := tmp_path / "large.yaml").write_text(PROBLEM.replace("parameters: {", f"parameters: {{{squares}, "))
    with pytest.raises(InputError, match="2,000,000 operations"):
        load_problem(path)


def test_any_formula_is_read_or_refused_with_a_sentence(tmp_path):
    chance, path, read = random.Random(11), tmp_path / "fuzz.yaml", 0
    path.write_text(PROBLEM.replace("parameters: {", "parameters: {p: 1, ").replace("u^2", "u^2 + sum(p)"))
    atoms = ["0", "1", "2.5", "1e308", "A", "t", "pi", "cart[1].x", "cart[2].u", "cart[1].k", "cart", "[1, 2]", "é"]

    def formula(depth):
        if not depth:
            return chance.choice(atoms)
        one, other = formula(depth - 1), formula(chance.randrange(depth))
        shapes = (
            "{0}+{1}",
            "{0}*{1}",
            "{0}/{1}",
            "{0}^{1}",
            "[{0},{1}]",
            "{0}[{1}]",
            "({0})'",
            "{2}({0})",
            "{2}({0},{1})",
        )
        return chance.choice((*shapes, "{0}{3}{1}")).format(
            one, other, chance.choice(FUNCTIONS), chance.choice("().,<=\0")
        )

    for _ in range(250):
        try:
            read += bool(load_problem(path, {"p": formula(chance.randrange(1, 4))}))
        except InputError as error:
            assert "fuzz.yaml, line" in str(error)
    assert 20 < read < 230


def test_a_damaged_file_is_read_or_refused_with_a_sentence(tmp_path):
    chance, path, refused = random.Random(5), tmp_path / "damaged.yaml", 0
    pieces = ["", "[]", "{}", "null", "true", "-1", "x", "[x, [1]]", "{a: 1}", "free", "1e308", ":", "\n", "prev.d"]
    for _ in range(100):
        words = problem_examples()[chance.choice(["chain", "liu-2-1"])].read_text().split(" ")
        words[chance.choice([n for n, word in enumerate(words) if word])] = chance.choice(pieces)
        path.write_text(" ".join(words))
        try:
            load_problem(path)
        except InputError as error:
            refused += "damaged.yaml" in str(error) or pytest.fail(str(error))
    assert refused > 30
