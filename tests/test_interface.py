"""The public names and signatures are a promise.

``interface.txt`` lists them. A line may be added, or gain an optional argument at its end; none
may go. ``python -m tests.test_interface`` rewrites the file.
"""

import doctest
import inspect
from pathlib import Path

import pytest

import skregime as sr

PINNED = Path(__file__).with_name("interface.txt")
# Some examples would contact FRED or need a file.
WITHOUT_EXAMPLE = {"fetch_fred", "read_series", "read_table", "save", "list_models", "sign_test"}
WITHOUT_EXAMPLE |= {"DataWarning", "FitWarning"}


def signature(function):
    found = inspect.signature(function)
    bare = [one.replace(annotation=one.empty) for one in found.parameters.values()]
    return found.replace(parameters=bare, return_annotation=found.empty)


def interface():
    for name in sr.__all__:
        thing = getattr(sr, name)
        # Users receive results and warnings; they do not construct them.
        constructed = not inspect.isclass(thing) or hasattr(thing, "fit") or "Prior" in name
        yield f"{name}{signature(thing) if constructed else ''}"
        bases = inspect.getmro(thing) if inspect.isclass(thing) else []
        own = {
            key for base in bases if base.__module__.startswith("skregime") for key in vars(base)
        }
        own |= set(getattr(thing, "__dataclass_fields__", ()))
        for key in sorted(key for key in own if not key.startswith(("_", "set_"))):
            member = inspect.getattr_static(thing, key, None)
            yield f"{name}.{key}{signature(member) if inspect.isfunction(member) else ''}"
    yield from (f"make_model({name!r})" for name in sr.list_models().index)


def test_the_interface_is_the_pinned_one():
    assert list(interface()) == PINNED.read_text().splitlines()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", sorted(set(sr.__all__) - WITHOUT_EXAMPLE))
def test_the_example_in_each_docstring_runs(name):
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    for example in doctest.DocTestFinder(recurse=False).find(getattr(sr, name)):
        runner.run(example)
    assert runner.tries > 0
    assert runner.failures == 0


def test_make_model_takes_any_case_and_names_mistakes():
    assert sr.make_model(" ctm2std ", window=3).get_params()["window"] == 3
    with pytest.raises(TypeError, match="ARTM has no argument 'lags'"):
        sr.make_model("artm", lags=2)


if __name__ == "__main__":
    PINNED.write_text("\n".join(interface()) + "\n")
