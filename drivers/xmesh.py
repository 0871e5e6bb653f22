"""MICAz motes with MDA300 boards, heard through a MIB510 base station."""

from collections import deque

from config.devices.xmesh import XmeshDevice
from drivers.codecs.xmesh import Fault, Parser, Report, convert
from drivers.contract import Sample

# Room for the largest site, and for strays from a neighbour's network.
_MOST_NODES = 2048
_PACKETS_REMEMBERED = 16
_SEQUENCE_SPAN = 1 << 16
# A longer jump in the sequence is a restart of the node.
_LONGEST_GAP = 4096
# A copy of a numbered packet can come this many reports late, by a slow route.
_LATEST_COPY_REPORTS = 5
# Without numbers, only time tells a copy from a still node. Stock firmware reports every 3 s.
_LATEST_UNNUMBERED_COPY_S = 2.0


class _Node:
    """What has been heard from one mote."""

    def __init__(self) -> None:
        self.lost = 0
        self.numbers_packets = False
        self._sequence: int | None = None
        self._awaited: deque[int] = deque(maxlen=_PACKETS_REMEMBERED)
        self._heard_at: dict[tuple[int | None, ...], float] = {}

    def is_copy(self, report: Report, now: float, within_s: float) -> bool:
        key = (report.sequence, report.packet_id, *report.counts.values())
        heard_at = self._heard_at.get(key)
        if heard_at is not None and abs(now - heard_at) < within_s:
            return True
        self._heard_at.pop(key, None)
        self._heard_at[key] = now
        if len(self._heard_at) > _PACKETS_REMEMBERED:
            del self._heard_at[next(iter(self._heard_at))]
        return False

    def count(self, sequence: int) -> None:
        if sequence in self._awaited:
            self._awaited.remove(sequence)
            self.lost -= 1
            return
        step = 0 if self._sequence is None else (sequence - self._sequence) % _SEQUENCE_SPAN
        self._sequence = sequence
        if step > _LONGEST_GAP:
            self._awaited.clear()
        elif step:
            self.numbers_packets = True
            self.lost += step - 1
            skipped = range(sequence - min(step - 1, _PACKETS_REMEMBERED), sequence)
            self._awaited.extend(number % _SEQUENCE_SPAN for number in skipped)

    def count_other(self, sequence: int) -> None:
        """Health packets may or may not share the data's numbers, so only the next one counts."""
        if self._sequence is not None and (sequence - self._sequence) % _SEQUENCE_SPAN == 1:
            self._sequence = sequence


class XmeshListener:
    def __init__(self, settings: XmeshDevice) -> None:
        self._group = settings.group
        self._numbered_copy_s = settings.report_interval * _LATEST_COPY_REPORTS
        self._unnumbered_copy_s = min(settings.report_interval / 2, _LATEST_UNNUMBERED_COPY_S)
        self._parser = Parser()
        self._nodes: dict[int, _Node] = {}

    def feed(self, data: bytes, now: float) -> list[Sample]:
        samples = []
        for event in self._parser.feed(data):
            if isinstance(event, Fault) or self._group not in (None, event.group):
                continue
            if isinstance(event, Report):
                if sample := self._take(event, now):
                    samples.append(sample)
            elif event.node in self._nodes and event.sequence is not None:
                self._nodes[event.node].count_other(event.sequence)
        return samples

    def _take(self, report: Report, now: float) -> Sample | None:
        node = self._recall(report.node)
        within_s = self._numbered_copy_s if node.numbers_packets else self._unnumbered_copy_s
        if node.is_copy(report, now, within_s):
            return None
        values, flags = convert(report.counts)
        if report.sequence is not None:
            node.count(report.sequence)
        # With no sequence numbers the loss is unknown, which is not the same as none.
        values["lost"] = float(node.lost) if node.numbers_packets else None
        prefix = f"node{report.node}."
        return Sample(
            {prefix + name: value for name, value in values.items()},
            flags={prefix + name: flag for name, flag in flags.items()},
        )

    def _recall(self, number: int) -> _Node:
        """Past the limit, the node that has been silent for longest is forgotten."""
        node = self._nodes.pop(number) if number in self._nodes else _Node()
        self._nodes[number] = node
        if len(self._nodes) > _MOST_NODES:
            del self._nodes[next(iter(self._nodes))]
        return node


def build(settings: XmeshDevice) -> XmeshListener:
    return XmeshListener(settings)
