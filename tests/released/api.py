"""The public Python interface as lines of text, and griffe's check of one such listing against another.

`griffe check` on the whole source would count an internal module that moves as a break, and would miss a default that
changes through a constant. So the listing holds only what a program can reach from the public packages, under the name
by which it is reached, with inherited members and with the values of the defaults. It is stored, so that the check
needs no git history.

To store a release's listing: python tests/released/api.py > tests/released/api-VERSION.txt
"""

import ast
import inspect
import pkgutil
import sys
from pathlib import Path

import griffe

from ltcoord import shortterm

PUBLIC_PACKAGES = (
    "ltcoord",
    "ltcoord.corpus",
    "ltcoord.importers",
    "ltcoord.plots",
    "ltcoord.shortterm",
    "ltcoord.shortterm.plots",
    "ltcoord.studies",
    "pecurve",
)
# Special methods that a program uses through an operator, a built-in function or a notebook.
OPERATORS = {"__call__", "__contains__", "__eq__", "__getitem__", "__iter__", "__len__", "_repr_html_"}


class Listing:
    """A line for each name, method and field that can be reached from the packages' `__all__`."""

    def __init__(self, packages):
        # Only the source shows the attributes that a constructor sets.
        self._loader = griffe.GriffeLoader(search_paths=sys.path)
        for root in {package.partition(".")[0] for package in packages}:
            self._loader.load(root, try_relative_path=False)
        exported = {
            f"{package}.{name}": getattr(pkgutil.resolve_name(package), name)
            for package in packages
            for name in pkgutil.resolve_name(package).__all__
        }
        self._exported_classes = {thing for thing in exported.values() if inspect.isclass(thing)}
        self.lines = [line for name, thing in exported.items() for line in self._of_exported(name, thing)]

    def _of_exported(self, name, thing):
        if inspect.isclass(thing):
            yield name
            yield from _constructor(name, thing)
            yield from _caught_as(name, thing, self._exported_classes)
            yield from self._members(name, thing, outer_classes=())
        elif inspect.isfunction(thing):
            yield name + _parameters(thing)
            yield from self._results(name, self._source(thing), outer_classes=())
        else:
            yield name

    def _members(self, name, cls, outer_classes):
        """The lines of a class's public methods and fields, inherited ones included."""
        declared = self._source(cls).all_members
        own_bases = [base for base in cls.__mro__ if self._is_own(base.__module__)]
        for member in sorted({*declared, *(member for base in own_bases for member in vars(base))}):
            if member.startswith("_") and member not in OPERATORS:
                continue
            value = getattr(cls, member, None)
            is_method = inspect.isfunction(value) or inspect.ismethod(value)
            yield f"{name}.{member}" + (_parameters(value) if is_method else "")
            if member in declared:
                yield from self._results(f"{name}.{member}", declared[member], (*outer_classes, cls))

    def _results(self, name, source, outer_classes):
        """The members of each class that a function returns or a field holds, unless that class is exported itself."""
        annotation = source.returns if source.is_function else getattr(source, "annotation", None)
        if not isinstance(annotation, griffe.Expr):
            return
        for word in annotation.iterate(flat=True):
            if isinstance(word, griffe.ExprName) and self._is_own(word.canonical_path):
                cls = pkgutil.resolve_name(word.canonical_path)
                is_own_class = inspect.isclass(cls) and self._is_own(cls.__module__)
                if is_own_class and cls not in (*self._exported_classes, *outer_classes):
                    yield from self._members(name, cls, outer_classes)

    def _source(self, thing):
        return self._loader.modules_collection[f"{thing.__module__}.{thing.__qualname__}"]

    def _is_own(self, path):
        return path.partition(".")[0] in self._loader.modules_collection.members


def public_lines():
    """The project's listing. A short-term case's tables and settings show only on an instance."""
    case = shortterm.load_case("river-day")
    of_instance = [name for name in dir(case) if not name.startswith("_") and not callable(getattr(case, name))]
    lines = Listing(PUBLIC_PACKAGES).lines + [f"ltcoord.shortterm.ShortCase.{name}" for name in of_instance]
    return sorted(set(lines))


def _constructor(name, cls):
    """A class that is made from private parts, such as a Case, has no public constructor."""
    if not (inspect.isfunction(cls.__init__) or inspect.isfunction(cls.__new__)):
        return
    if not any(parameter.startswith("_") for parameter in inspect.signature(cls).parameters):
        yield f"{name}.__init__{_parameters(cls)}"


def _caught_as(name, cls, exported_classes):
    """The public and built-in classes by which a program may catch an error."""
    if issubclass(cls, Exception):
        for base in cls.__mro__[1:-1]:
            if base in exported_classes or base.__module__ == "builtins":
                yield f"{name}.is_a_{base.__name__}"


def _parameters(function):
    """A signature without its annotations."""
    parameters = [
        each.replace(annotation=each.empty, default=_written(each.default))
        for each in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(parameters))


def _written(default):
    """A default as Python can read it back: a literal, or else its name or its description as text."""
    if default is inspect.Parameter.empty:
        return default
    try:
        return ast.literal_eval(repr(default))
    except (SyntaxError, ValueError):
        return getattr(default, "__name__", repr(default))


def breakages(released_lines, lines):
    """What griffe finds to break a program that was written against the released listing."""
    found = griffe.find_breaking_changes(_as_module(released_lines), _as_module(lines))
    return [f"{each.obj.name}: {each.kind.value}{_detail(each)}" for each in found]


def _detail(breakage):
    parameter = breakage.old_value or breakage.new_value
    return f" ({parameter.name})" if isinstance(parameter, griffe.Parameter) else ""


def _as_module(lines):
    """One flat module, with a function for each line that has parameters and an attribute for each other line."""
    module = griffe.Module("interface")
    for line in lines:
        name, bracket, parameters = line.partition("(")
        if bracket:
            parsed = griffe.visit("line", Path("line.py"), f"def function({parameters}: ...")
            module.members[name] = griffe.Function(name, parameters=parsed["function"].parameters, parent=module)
        else:
            module.members[name] = griffe.Attribute(name, parent=module)
    return module


if __name__ == "__main__":
    print(*public_lines(), sep="\n")
