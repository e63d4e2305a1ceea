"""All that the kernels use of numba beyond its public interface. requirements/libraries.txt caps numba for this file.

Each part is here because the public way was measured and costs too much. As it is, the route search compiles in 19 CPU
seconds, and the first plan may take 60.

- Without `SubroutineCompiler`, it compiles in 65 s.
- Without `widen_arguments`, it compiles in 35 s.
- Without `by_reference`, it compiles in 29 s, and the search takes 35% to 50% longer.
- Without `by_reference` and with reference counting, the search takes nine times as long.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

# Without numba's run time there is no reference counting. `by_reference` corrupts the heap if there is.
KERNEL_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}


class _SubroutineLibrary(JITCodeLibrary):
    """Code that only an entry point calls. Left to itself, numba would optimise it anew for each caller above it."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """The library has no machine code, so there is nothing to give an environment to."""
        return SimpleNamespace(set_env=lambda *_: None)


class SubroutineCompiler(Compiler):
    """Leaves optimising and machine code to the entry point, into which the function is linked."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _SubroutineLibrary(self.state.targetctx.codegen(), function.__name__)
        return super().compile_extra(function)


SUBROUTINE_OPTIONS = {"no_cpython_wrapper": True, "pipeline_class": SubroutineCompiler}


def widen_arguments(dispatcher: Any) -> Any:
    """Widens numbers at each call. Otherwise numba compiles a function again for every constant and width."""
    resolve = dispatcher.get_call_template

    def widened(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        plain = [types.unliteral(argument) for argument in arguments]
        return resolve(tuple(numba.int64 if argument == numba.int32 else argument for argument in plain), keywords)

    dispatcher.get_call_template = widened
    return dispatcher


@contextmanager
def cached_in(folder: Path | None) -> Iterator[None]:
    """For the functions that are declared meanwhile. The public setting would move every library's cache."""
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = usual


class TupleReference(types.Type):
    """A named tuple of arrays, passed as one pointer. By value, each call would copy every array's header."""

    def __init__(self, whole: Any) -> None:
        self.whole = whole
        super().__init__(whole.instance_class.__name__ + "Reference")

    @property
    def key(self) -> Any:
        return self.whole


@register_model(TupleReference)
class _TupleReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: TupleReference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.whole).get_value_type().as_pointer())


@infer_getattr
class _TupleReferenceFields(AttributeTemplate):
    key = TupleReference

    def generic_resolve(self, reference: TupleReference, name: str) -> Any:
        field = dict(zip(reference.whole.fields, reference.whole.types)).get(name)
        return TupleReference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(TupleReference)
def _field(context: Any, builder: Any, reference: TupleReference, pointer: Any, name: str) -> Any:
    index = reference.whole.fields.index(name)
    address = cgutils.gep_inbounds(builder, pointer, 0, index)
    if isinstance(reference.whole[index], types.BaseNamedTuple):
        return address
    value = builder.load(address)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that loops need not read it again
    return value


@intrinsic
def by_reference(typing: Any, whole: Any) -> Any:
    """A reference that reads like the tuple, for as long as the function that made it runs."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = cgutils.alloca_once_value(builder, arguments[0])
        # An empty instruction that returns the pointer, so that no invariant load can move ahead of the store.
        same = ir.FunctionType(pointer.type, [pointer.type])
        return builder.asm(same, "", "=r,0,~{memory}", [pointer], side_effect=True)

    return TupleReference(whole)(whole), generate
