"""The one patch to bilby_pipe: with n-parallel, the merge job runs `pnr-pe merge` in place of `bilby_result`.

`bilby_result` keeps only the first run's warnings, and does not compare the runs' evidences. So a pool with an unsound
run, or with one that missed a mode, would pass for sound. No ini key or class of ours chooses that program, and
`generate_dag` names `MergeNode` directly. tests/pipeline/test_jobs.py fails once bilby_pipe has such a key.
"""

from typing import Any

from bilby_pipe.job_creation import bilby_pipe_dag_creator
from bilby_pipe.job_creation.nodes import MergeNode


class _PoolingNode(MergeNode):
    @property
    def executable(self) -> str:
        return self._get_executable_path("pnr-pe")

    def create_pycondor_job(self) -> None:
        """It ends with status 0 on an unsound pool. Any other would hold up the jobs that follow."""
        words = [word for word in self.arguments.argument_list if word not in ("--result", "--merge")]
        self.arguments.argument_list = ["merge", *words, "--exit-zero-if-unsound"]
        super().create_pycondor_job()


def pool_with_pnr_pe(input_class: type) -> None:
    """Patch the submissions of one `main-input-class`. Any other in this process keeps bilby_pipe's merge job."""

    def merge_node(inputs: Any, **keywords: Any) -> MergeNode:
        node_class = _PoolingNode if isinstance(inputs, input_class) else MergeNode
        return node_class(inputs, **keywords)

    bilby_pipe_dag_creator.MergeNode = merge_node
