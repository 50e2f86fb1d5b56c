"""All iterative linear methods by name, with their traits."""

from collections.abc import Iterator, Mapping

from krylov.linear import public
from krylov.linear.system import Method


class _Catalog(Mapping[str, Method]):
    """Reads the public solvers of the package, importing each only when it is asked for."""

    def __getitem__(self, name: str) -> Method:
        if name not in public.__all__:
            raise KeyError(name)
        return getattr(public, name)._method

    def __iter__(self) -> Iterator[str]:
        return iter(public.__all__)

    def __len__(self) -> int:
        return len(public.__all__)


METHODS: Mapping[str, Method] = _Catalog()
