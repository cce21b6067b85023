"""A user's factory, named on the command line as `module:function` or `file.py:function`."""

import importlib.util
import os
import sys
import traceback
from collections.abc import Callable
from contextlib import chdir
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest.mock import patch

import click

from routing_envs.benchmark.extras import install_hint
from routing_envs.benchmark.weights import VARIABLE
from routing_envs.network.checks import nearest


def policy_flag(default: str) -> Callable:
    text = f"A baseline, module:function or file.py:function. May be repeated.  [default: {default}]"
    return click.option("--policy", "policies", multiple=True, help=text)


def named_policy(name: str) -> "str | UserFactory":
    """What `--policy` names: a baseline, or a user's factory."""
    if name.endswith(".py"):
        raise ValueError(f"--policy needs the factory's name after the file's, as in {name}:make")
    return UserFactory(name) if ":" in name else name


class UserFactory:
    """Travels to worker processes by its name, and turns a failure in the user's code into a one-line error."""

    def __init__(self, name: str, weights: Path | None = None) -> None:
        self.__name__, self._folder = name, Path.cwd()  # a cluster's workers start elsewhere
        self._weights = os.path.abspath(named) if (named := weights or os.environ.get(VARIABLE)) else None
        self.options, self.batched = getattr(self._load(), "options", {}), getattr(self._load(), "batched", False)

    def __call__(self, env: Any) -> Any:
        with chdir(self._folder), patch.dict(os.environ, {VARIABLE: self._weights} if self._weights else {}):
            policy = self.guarded(self._load(), env)
        return _UserPolicy(self, policy) if callable(policy) else policy

    def guarded(self, function: Callable, *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            stem = Path(self.__name__.rpartition(":")[0].removesuffix(".py").replace(".", "/")).name
            own = [frame for frame in frames if Path(frame.filename).stem == stem]
            where = f" at {Path(own[-1].filename).name}, line {own[-1].lineno}" if own else ""
            raise ValueError(
                f"{self.__name__} raised {type(error).__name__}{where}: {error}{install_hint(str(error))}"
            ) from None

    def _load(self) -> Callable:
        source, _, function = self.__name__.rpartition(":")
        if source.endswith(".py") and not (self._folder / source).is_file():
            raise ValueError(f"--policy {self.__name__}: there is no file {source}")
        module = self.guarded(_import, source, self._folder)
        if not callable(getattr(module, function, None)):
            raise ValueError(f"{source} has no function {function!r}{nearest(function, vars(module))}")
        return getattr(module, function)


class _UserPolicy:
    def __init__(self, factory: UserFactory, policy: Any) -> None:
        self._factory, self._policy = factory, policy

    def __call__(self, observation: Any) -> Any:
        return self._factory.guarded(self._policy, observation)

    def reset(self) -> None:
        if hasattr(self._policy, "reset"):
            self._factory.guarded(self._policy.reset)


def _import(source: str, folder: Path) -> ModuleType:
    if source.endswith(".py"):
        return _import_file((folder / source).resolve())
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    return importlib.import_module(source)


@cache
def _import_file(path: Path) -> ModuleType:
    """As Python runs a script: the file can import its neighbours."""
    sys.path.insert(0, str(path.parent))
    name = path.stem if path.stem not in sys.modules else f"{path.stem}_{len(sys.modules)}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
