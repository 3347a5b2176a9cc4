"""step(state, event) -> (state, outputs): the one core behind every runtime and backtest."""

from streamlearn.engine.engine import Engine
from streamlearn.engine.state import AdvertiserState, PlanState, dump_state, load_state
from streamlearn.engine.transitions import step

__all__ = ["AdvertiserState", "Engine", "PlanState", "dump_state", "load_state", "step"]
