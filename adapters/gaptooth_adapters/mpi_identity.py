"""How mpiexec and srun tell a process which rank it is."""

import os

_PREFIXES = (
    *("PMI_", "PMIX_", "HYDI_", "MPI_LOCALRANKID", "MPI_LOCALNRANKS", "MV2_COMM_", "PALS_"),
    *("OMPI_COMM_", "OMPI_MCA_ess", "OMPI_MCA_orte", "OMPI_MCA_pmix", "SLURM_"),
)


def rank_variables() -> list[str]:
    """The environment variables that a code must lose, to have a world of its own."""
    return [name for name in os.environ if name.startswith(_PREFIXES)]
