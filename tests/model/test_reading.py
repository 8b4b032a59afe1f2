import pytest

from psoseir import InputError
from psoseir.model.reading import open_model, read_model

SIR = """\
compartments = ["S", "Infected", "R"]
[flows]
"S -> Infected" = "beta * S * Infected / N"
"Infected -> R" = "gamma * Infected"
[parameters]
beta = { bounds = [0, 3] }
gamma = { bounds = [0, 1], guess = 0.2 }
[initial]
Infected = 1
[observe]
active = "Infected"
"""


def load_model(name, changes=None):
    file = open_model(name)
    return read_model(file.text, file.name, changes)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"beta * S',
            '"bta * S',
            'sir.toml, flow "S -> Infected": unknown name "bta" in "bta * S * Infected / N". '
            'Did you mean "beta"?',
        ),
        ("Infected = 1", "Infectd = 1", 'unknown compartment "Infectd". Did you mean "Infected"?'),
        ("[0, 3]", "[3, 0]", 'parameter "beta": the bounds [3, 0] are reversed'),
        ("[0, 3]", "[0, inf]", "a finite number is needed"),
        ("guess = 0.2", "guess = 2", "the guess 2 is outside the bounds"),
        ('active = "Infected"', 'Infected = "0.1 * Infected"', "already names something else"),
        ("guess =", "gues =", 'Did you mean "guess"?'),
        ("[observe]", "[observed]", 'Did you mean "observe"?'),
        ('"Infected -> R"', '"Infected => R"', 'write "S -> I" for a move'),
        ('"R"]', '"R", "S"]', '"S" is both a compartment and a compartment'),
        ("[initial]", "N = 5\n[initial]", "give --population"),
        ("[initial]", '[rates]\na = "b"\nb = "a"\n[initial]', "defined in a circle"),
        ("[initial]", '[laws]\nbeta = "exponental"\n[initial]', 'Did you mean "exponential"?'),
        ('"gamma * Infected"', '"gamma Infected"', "write every product with *"),
        ('"gamma * Infected"', "gamma * Infected", "is not valid TOML"),
        ('"gamma * Infected"', '"new(R)"', "It belongs under [observe]"),
        ('active = "Infected"', 'active = "new(S -> R)"', "the model has no such flow"),
        ('"gamma * Infected"', '"gamma if t < Infected else 0"', "changes over time"),
        ('"R"]', '"R", ' + ", ".join(f'"C{k}"' for k in range(40)) + "]", "the limit is 40"),
    ],
)
def test_a_fault_is_named_with_its_place(old, new, message):
    assert old in SIR
    with pytest.raises(InputError) as raised:
        read_model(SIR.replace(old, new), "sir.toml")
    assert message in str(raised.value)
    assert "sir.toml" in str(raised.value)


def test_rates_that_double_each_other_cannot_blow_up():
    rates = "\n".join(f'r{k} = "{" + ".join([f"r{k + 1}"] * 9)}"' for k in range(9))
    with pytest.raises(InputError, match="limits are"):
        read_model(f'{SIR}[rates]\n{rates}\nr9 = "beta"', "sir.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_means_the_same_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "sir.toml").write_bytes(f"# modèle\n{SIR}".replace("\n", "\r\n").encode(encoding))
    found, plain = load_model(tmp_path / "sir.toml"), read_model(SIR, "sir.toml")
    assert (found.flows, found.parameters) == (plain.flows, plain.parameters)


def test_a_run_fixes_and_rebounds_parameters():
    changes = {"parameters": {"beta": {"bounds": [0.5, 0.5]}, "gamma": {"bounds": [0.1, 0.3]}}}
    beta, gamma = read_model(SIR, "sir.toml", changes).parameters.values()
    assert (beta.fitted, beta.guess) == (False, 0.5)
    assert (gamma.lower, gamma.upper, gamma.guess) == (0.1, 0.3, 0.2)
    with pytest.raises(InputError, match=r'no parameter "gama"\. Did you mean "gamma"'):
        read_model(SIR, "sir.toml", {"parameters": {"gama": 1}})


def test_an_unknown_model_is_met_with_the_nearest():
    with pytest.raises(InputError, match='Did you mean "seiqrdp"'):
        load_model("seiqrpd")
