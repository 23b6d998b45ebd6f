"""An output limit through model 704 or the older 123, in per cent of WMax, under a revert timer."""

from drivers.clock import Clock
from drivers.curtailing import LimitOffer, TimedLimit
from drivers.errors import DeviceError
from drivers.language import mark, tr
from drivers.modbus.codec import encode
from drivers.sunspec.chain import Chain
from drivers.sunspec.models import OUTPUT_LIMIT, Block

# For each model with a limit, the points that can say what 100 % is, the best first.
_RATED_BY = {704: ((702, "WMax"), (702, "WMaxRtg")), 123: ((121, "WMax"), (120, "WRtg"))}
_OFF, _ON = 0, 1
_AT_ONCE = 0


class OutputLimit(TimedLimit):
    def __init__(self, chain: Chain, clock: Clock, revert_after_s: int) -> None:
        super().__init__(clock)
        self._chain, self._revert_after_s = chain, revert_after_s
        self._block = Block({}, [0])  # as last read

    def _read_offer(self) -> LimitOffer | None:
        blocks = [block for model_id in OUTPUT_LIMIT if (block := self._chain.read_if_served(model_id))]
        if any(map(self._holds_anothers_limit, blocks)):  # a device may show one limit in both models
            return None
        for block in blocks:
            has_controls = None not in (block.value("RvrtTms"), block.value("Ena"), _percent_step(block))
            if has_controls and (rated_w := self._rated_w(block)):
                self._block = block
                return LimitOffer(
                    rated_w, self._revert_after_s, may_be_ours=self._is_ours(block) and block.value("Ena") == _ON
                )
        return None

    def _is_ours(self, block: Block) -> bool:
        return block.value("RvrtTms") == self._revert_after_s

    def _holds_anothers_limit(self, block: Block) -> bool:
        is_limited = block.value("Ena") == _ON and (block.value("WMaxLimPct") or 0) < 100
        reverts_to_a_limit = (
            "EnaRvrt" in block.points and block.value("EnaRvrt") == _ON and (block.value("WMaxLimPctRvrt") or 0) < 100
        )
        return reverts_to_a_limit or (is_limited and not self._is_ours(block))

    def _rated_w(self, block: Block) -> float | None:
        for model_id, name in _RATED_BY[block.model_id]:
            if (rating := self._chain.read_if_served(model_id)) and (watts := rating.value(name)):
                return watts
        return None

    def _send(self, percent: float) -> None:
        block = self._block
        timer = encode(self._revert_after_s, block.points["RvrtTms"].type)
        if not self._is_ours(block):
            self._put("RvrtTms", timer)
            kept = self._chain.read_if_served(block.model_id)
            if kept is None or not self._is_ours(kept):
                raise DeviceError(tr("The inverter did not keep the timer of its output limit, so no limit was sent."))
        step = _percent_step(block) or 1
        limit, no_limit = encode(percent / step, "u16"), encode(100 / step, "u16")
        # The limit, its timer and its switch in one request, so that whichever restarts the timer is among them.
        if "EnaRvrt" in block.points:
            self._put("Ena", [_ON, *limit, *no_limit, _OFF, *timer])
        else:
            self._put("WMaxLimPct", [*limit, _AT_ONCE, *timer, _AT_ONCE, _ON])

    def _lift(self) -> None:
        self._put("Ena", [_OFF])

    def _put(self, name: str, values: list[int]) -> None:
        model = self._chain.locate((self._block.model_id,), mark("output limit."))
        self._chain.link.write(self._chain.unit, model.address + self._block.points[name].offset, values)


def _percent_step(block: Block) -> float | None:
    return block.step(block.points["WMaxLimPct"])
