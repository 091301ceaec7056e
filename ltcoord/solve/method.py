"""What the driver asks of a method, and what it gets in the end."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ltcoord.formulation import Model
from ltcoord.formulation.coverage import Coverage
from ltcoord.nlp import Solution, Task


@dataclass(frozen=True)
class Answer:
    model: Model[Coverage]
    solution: Solution  # of that model
    audit: Solution  # of the linear engine's model
    variables: int  # in the programme that IPOPT solved
    constraints: int

    @classmethod
    def as_audited(cls, model: Model[Coverage], audit: Solution) -> "Answer":
        """The answer that is an audit itself. The model is the linear engine's."""
        return cls(model, audit, audit, model.nlp.decision_count, model.nlp.constraint_count)


class Method(ABC):
    """A series of programmes for IPOPT, each a refinement of the last in the light of its audit."""

    coverage: str
    most_rounds = 1
    failure = ""  # what to say if no round gives an answer

    @abstractmethod
    def task(self) -> Task:
        """The programme of the next round, and where to start it."""

    @abstractmethod
    def judge(self, solution: Solution, audit: Solution) -> Answer | None:
        """The answer, if the audit confirms the solution. Otherwise None, after refining the programme."""
