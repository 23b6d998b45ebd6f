"""Finding the models of one Modbus unit, and reading them in few requests."""

from dataclasses import dataclass

from drivers.errors import DeviceError
from drivers.language import tr
from drivers.modbus.link import ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, ILLEGAL_VALUE, MAX_READ_COUNT, Link, Refused
from drivers.sunspec.models import HEADER_COUNT, POINTS, Block, registers_needed

BASES = (40000, 0, 50000)
MARKER = [0x5375, 0x6E53]  # "SunS"
_END_IDS = (0xFFFF, 0)
_MOST_MODELS = 100  # a chain that never ends must not be walked for ever
_ADDRESSES = 0x10000


@dataclass(frozen=True, slots=True)
class Model:
    id: int
    address: int
    count: int  # of the registers that are read, from `address`

    @property
    def end(self) -> int:
        return self.address + self.count


class Chain:
    """Walked when first needed, and again after any failure: an update or a setting can move every model."""

    def __init__(self, link: Link, unit: int, where: str) -> None:
        self.link, self.unit, self._where = link, unit, tr("Unit {unit} at {where}", unit=unit, where=where)
        self._models: list[Model] | None = None
        # By id. A hand-back is written there without a read, so this is kept until the models are seen to have moved.
        self._last_seen: dict[int, Model] = {}

    def find(self, model_ids: tuple[int, ...]) -> Model | None:
        """The first model of these kinds."""
        if self._models is None:
            self._models = self._walk()
        return next((model for model in self._models if model.id in model_ids), None)

    def require(self, model_ids: tuple[int, ...], what: str) -> Model:
        """`what` is a marked message that ends the sentence "The unit has no"."""
        if model := self.find(model_ids):
            return model
        self.forget()
        raise DeviceError(tr("{where} has no {what}", where=self._where, what=tr(what)))

    def locate(self, model_ids: tuple[int, ...], what: str) -> Model:
        """Where a model was last seen. If it never was, the chain is walked; a walk that gets as far as it will do."""
        if not self._last_seen.keys() & model_ids:
            try:
                return self.require(model_ids, what)
            except DeviceError:
                if not self._last_seen.keys() & model_ids:
                    raise
        return next(model for model in self._last_seen.values() if model.id in model_ids)

    def note_move(self) -> None:
        self._models = None
        self._last_seen.clear()

    def forget(self) -> None:
        self._models = None

    def read(self, *wanted: Model | None) -> list[Block | None]:
        """A block for each model, in order. Neighbours share a request."""
        waiting = sorted((model for model in wanted if model), key=lambda model: model.address)
        blocks: dict[Model, Block] = {}
        try:
            while waiting:
                first, *later = waiting
                start = first.address
                group = [first, *(model for model in later if model.end - start <= MAX_READ_COUNT)]
                waiting = waiting[len(group) :]
                registers = self._read_span(start, group[-1].end)
                for model in group:
                    own = registers[model.address - start : model.end - start]
                    if own[0] != model.id:
                        self.note_move()
                        raise DeviceError(tr("{where} has changed its SunSpec models.", where=self._where))
                    blocks[model] = Block(POINTS.get(model.id, {}), own)
        except DeviceError:
            self.forget()
            raise
        return [blocks[model] if model else None for model in wanted]

    def read_one(self, model: Model) -> Block:
        (block,) = self.read(model)
        assert block is not None
        return block

    def read_if_served(self, model_id: int) -> Block | None:
        """None if the device lacks the model, or refuses to give it."""
        try:
            return self.read(self.find((model_id,)))[0]
        except Refused:
            return None

    def _read_span(self, start: int, end: int) -> list[int]:
        registers: list[int] = []
        for address in range(start, end, MAX_READ_COUNT):  # only a long list of MPPT modules takes several
            registers += self.link.read(self.unit, address, min(MAX_READ_COUNT, end - address))
        return registers

    def _walk(self) -> list[Model]:
        base = next((base for base in BASES if self._pair_at(base) == MARKER), None)
        if base is None:
            raise DeviceError(tr("{where} does not speak SunSpec. Are kind and unit_id right?", where=self._where))
        models: list[Model] = []
        address = base + len(MARKER)
        while len(models) < _MOST_MODELS and address + HEADER_COUNT < _ADDRESSES:
            model_id, length = self._pair_at(address) or (_END_IDS[0], 0)  # some devices have no end marker
            if model_id in _END_IDS or address + HEADER_COUNT + length > _ADDRESSES:
                break
            models.append(Model(model_id, address, registers_needed(model_id, length)))
            self._last_seen |= _first_of_each(models)
            address += HEADER_COUNT + length
        self._last_seen = _first_of_each(models)
        return models

    def _pair_at(self, address: int) -> list[int] | None:
        try:
            return self.link.read(self.unit, address, 2)
        except Refused as refusal:
            if refusal.code in (ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE):
                return None
            raise


def _first_of_each(models: list[Model]) -> dict[int, Model]:
    return {model.id: model for model in reversed(models)}
