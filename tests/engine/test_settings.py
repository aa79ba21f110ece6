"""A keyword is declared once, and every way to give it agrees with that declaration."""

import inspect
import re

import sumrate
from sumrate.cli import make_parser
from sumrate.engine.settings import KEYWORDS
from sumrate.study.config.schema import SolverSection


def test_the_signature_of_solve_has_the_declared_keywords_and_defaults():
    parameters = dict(inspect.signature(sumrate.solve).parameters)
    powers = ("snr_db", "power_dbm", "noise_dbm", "circuit_power_dbm")
    for name in ("channels", "algorithm", "options", *powers):
        del parameters[name]
    assert {name: each.default for name, each in parameters.items()} == {
        name: keyword.default for name, keyword in KEYWORDS.items()
    }
    types = {
        int: "int",
        float: "float",
        str: "str",
        list: "Sequence[float]",
        tuple: "Sequence[int]",
        dict: "Mapping[str, ",
    }
    for name, keyword in KEYWORDS.items():
        assert types[keyword.kind] in str(parameters[name].annotation)


def test_every_keyword_is_in_the_config_the_command_line_and_the_docs():
    flags = vars(make_parser().parse_args(["solve", "f", "--snr-db", "0"]))
    for name in KEYWORDS:
        assert name in SolverSection.model_fields
        assert flags[name] is None
        assert re.search(rf"\b{name}\b", sumrate.solve.__doc__)


def test_a_flag_keeps_every_digit_of_a_seed():
    line = ["solve", "f", "--snr-db", "0", "--seed", str(2**63 - 1)]
    assert make_parser().parse_args(line).seed == 2**63 - 1
