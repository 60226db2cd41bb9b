"""What a simulator hands over to be stepped."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Literal, Protocol

import numpy as np
import numpy.typing as npt

from .. import _loop
from ..support.validation import Array, Indices
from .layout import Face, Layout
from .memory_map import MemoryMap
from .randomness import Words, seeds_of

Bytes = npt.NDArray[np.uint8]
MISFIT = "the call does not fit: "  # how glue starts a complaint that disproves a declaration
NOT_WHOLE = "which is no whole number that fits"  # in its complaint about a field of integers


@dataclass(frozen=True, eq=False)
class ToothSet:
    """The teeth that a kernel is to step. They need not be neighbours.

    Attributes:
        layout: The order of each one's state and data.
        dx: The micro spacing along each axis.
        dt: The micro step.
        origins: The position of point 0, `[tooth, axis]`.
        indices: Each tooth's number.
        phases: Which member of its ensemble each is.
        guarded: Whether to look for writes past the arrays, whatever it costs.
        phase_counts: The size of the ensemble along each axis.
        seed: The run's seed, if each tooth is to have a random stream of its own.
        aside: Whether they are probes, whose data the case itself may never reach.
        in_all: The number of the run's teeth, on all its ranks, from which these are taken.
        steps: How many steps they may take, which tells whether a long build pays; 0 if unknown.
    """

    layout: Layout
    dx: tuple[float, ...]
    dt: float
    origins: Array
    indices: Indices
    phases: npt.NDArray[np.int32]
    guarded: bool = False
    phase_counts: tuple[int, ...] = ()
    seed: int | None = None
    aside: bool = False
    in_all: int = 0
    steps: int = 0

    @property
    def seeds(self) -> Words:
        """The seed of each tooth's stream."""
        return seeds_of(self.seed or 0, self.indices)

    @property
    def points(self) -> tuple[int, ...]:
        """The number of a tooth's points along each axis."""
        return self.layout.points

    @property
    def axis_phases(self) -> npt.NDArray[np.int32]:
        """How many points each tooth's medium is shifted by along x, y and z: [tooth, 3]."""
        along = np.zeros((len(self), 3), np.int32)
        if self.phase_counts:
            along.T[: len(self.points)] = np.unravel_index(self.phases, self.phase_counts)
        else:
            along[:, 0] = self.phases
        return along

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, which: slice | Indices | list[int]) -> "ToothSet":
        chosen = (self.origins[which], self.indices[which], self.phases[which])
        return replace(self, origins=chosen[0], indices=chosen[1], phases=chosen[2])

    def positions(self, axis: int, offset: float = 0) -> Array:
        """Find where the points lie.

        Args:
            axis: The axis, counted from 0.
            offset: How many micro spacings to shift them by.

        Returns:
            Each point's coordinate along it, shaped to broadcast over `[tooth, *points]`.
        """
        within = (np.arange(self.points[axis]) + offset) * self.dx[axis]
        shape = [size if k == axis else 1 for k, size in enumerate(self.points)]
        return np.add.outer(self.origins[:, axis], within).reshape(len(self), *shape)


class ToothArrays(Protocol):
    """What a kernel works on."""

    state: Array  # [tooth, field, *points]
    faces: dict[Face, Array]  # the data: [level, need, tooth, *points across the face]
    needs: list[Array]  # the same, in the order of gaptooth.h
    memory: Bytes  # the code's own: [tooth, byte]
    # In the flux form, [tooth, field, 2]: each step adds its flux and its source, or what has
    # crossed the left and the right end towards the right.
    tallies: Array
    draws: Array  # for each tooth, the steps that a kernel with no memory of its own has taken
    progress: Indices  # each thread's row starts with the tooth that it is in


class Kernel(ABC):
    """What steps a set of teeth.

    It is made in the user's process. `load` runs where the loop does, which may be a worker.

    Attributes:
        teeth_fastest: Whether each point of all the teeth is stored together, and so each datum.
        point_stride: With that, how many values lie from one point to the next. It is at least the
            number of teeth, or 0 for any.
        reads_ghost_data: Whether it reads ghost data as data, and not only from the points that it
            is written into.
        reads_corners: Whether it may read points that are ghost points along several axes.
        in_blocks: Whether it can step a few teeth at a time.
        writable: Whether it takes its state from gaptooth at each step.
        threads: When threads may share the teeth. With "own", one call steps all the teeth, and
            keeps as many cores busy as there are shares.
        proven: Whether its declarations are tested along with gaptooth, so that runs skip the
            probes.
        keeps_nothing: Whether it is certain that a step leaves only the state for the next.
        has_guards: Whether it honours `ToothSet.guarded`.
        notes: Doubts about the declaration that no probe can settle.
        path: How its teeth are stepped, and what keeps them off a faster way.
        remarks: A guarded tooth sets byte k of its memory if the k-th of these is true.
        memory_size: The bytes that it keeps for each tooth.
        saveable: If it is false, a resumed run in the flux form repeats its steps.
        glue_saves: Whether it has gt_save and gt_restore.
    """

    teeth_fastest = False
    point_stride = 0
    reads_ghost_data = True
    reads_corners = True
    in_blocks = False
    writable = True
    threads: Literal["safe", "on request", "never", "own"] = "never"
    proven = False
    keeps_nothing = False
    has_guards = False
    notes: Sequence[str] = ()
    path = ""
    remarks: Sequence[str] = ()
    memory_size = 0
    saveable = True
    glue_saves = False

    def fill_memory(self, memory: Bytes) -> None:  # noqa: B027
        """Set each tooth's first memory, if it is not to be zero.

        Args:
            memory: The bytes to fill, `[tooth, byte]`.
        """

    def remembered(self) -> dict[str, object]:
        """Look at what the first tooth keeps between steps.

        Returns:
            A summary of each Python value, by name.
        """
        return {}

    def memory_map(self) -> MemoryMap | None:
        """Describe each tooth's memory.

        Returns:
            What checkpoints need to know of it; None if it is not native.
        """
        return None

    @abstractmethod
    def load(self, arrays: ToothArrays, share_ends: list[int]) -> _loop.Teeth:
        """Start the code.

        Args:
            arrays: The teeth's state, data and memory, which the code is to work on.
            share_ends: The row at which each thread's share of the teeth ends.

        Returns:
            The teeth, as the native loop steps them.
        """

    def outside_state(self) -> str:
        """Ask what the loaded teeth have so far kept where no checkpoint reaches.

        Returns:
            A description, which is empty if there is nothing.
        """
        return ""

    def mark_models(self) -> str:
        """Copy what the loaded teeth keep, if there is no memory map.

        Returns:
            What prevents it, which is empty if nothing does.
        """
        return "its adapter cannot copy what the teeth keep"

    def rewind_models(self) -> None:  # noqa: B027
        """Go back to the last such copy."""

    def resume(self) -> None:  # noqa: B027
        """Hear that the loaded teeth go on from a checkpoint."""

    def unload(self) -> None:  # noqa: B027
        """Clear up after `load`: where that ran, and again in the parent of a worker."""


@dataclass
class Copy:
    """One loaded copy of a compiled code: the addresses of its ABI functions, 0 where absent.

    Attributes:
        create: The address of gt_create.
        write: The address of gt_write.
        step: The address of gt_step.
        read: The address of gt_read.
        destroy: The address of gt_destroy.
        step_many: The address of gt_step_many.
        globals: The address and the size of each stretch of globals that is swapped for each tooth.
        save: The address of gt_save.
        restore: The address of gt_restore.
        own_globals: The stretches that are not swapped, but saved.
        libraries: The base and the dynamic section of each library whose allocations checkpoints
            follow.
        owns_its_heap: Whether no other tooth or library can hold a tooth's blocks.
    """

    create: int = 0
    write: int = 0
    step: int = 0
    read: int = 0
    destroy: int = 0
    step_many: int = 0
    globals: list[tuple[int, int]] = field(default_factory=list)
    save: int = 0
    restore: int = 0
    own_globals: list[tuple[int, int]] = field(default_factory=list)
    libraries: list[tuple[int, int]] = field(default_factory=list)
    owns_its_heap: bool = False


class NativeKernel(Kernel):
    """A code behind the tooth ABI. A tooth's memory holds its work arrays, then its globals.

    Args:
        teeth: The teeth to step.
        parameters: The numbers that the code is given, by name.

    Attributes:
        work_size: The bytes of a tooth's work arrays.
        stream_offset: Where its random stream lies among the work arrays, if its draws are
            redirected.
        room: The address of `int64_t room(const void *p)`, for glue to call. It gives the bytes
            from p to the end of the block of the code's heap that holds it, or -1.
    """

    in_blocks = True
    threads: Literal["safe", "on request", "never"] = "safe"
    work_size = 0
    stream_offset = -1
    room = _loop.ROOM

    def __init__(self, teeth: ToothSet, parameters: Mapping[str, float]) -> None:
        self.teeth, self.parameters = teeth, dict(parameters)

    @abstractmethod
    def copies(self, shares: int) -> list[Copy]:
        """Load the code.

        Args:
            shares: The number of threads' shares.

        Returns:
            One copy for all teeth, one for each share, or one for each tooth.
        """

    def memory_map(self) -> MemoryMap:
        return MemoryMap(self.memory_size)

    def load(self, arrays: ToothArrays, share_ends: list[int]) -> _loop.Teeth:
        # Lazily, so that the loop sees what the libraries allocate as they are loaded.
        copies = chain.from_iterable(map(self.copies, [len(share_ends)]))
        offsets = self.work_size, self.stream_offset
        return _loop.compiled_teeth(
            self.teeth, arrays, copies, self.parameters, share_ends, *offsets
        )
