"""What a technician does by hand, done to the reference site's devices."""

import math
from dataclasses import replace
from functools import partial

from simulators.devices.sdi12 import Probe, Teros12
from simulators.reference import NODE_MV_PER_G, NODE_ZERO_MV, ReferenceSite

DEEDS = "tilt MOTE, level MOTE, swap MOTE, new-probe [ADDRESS], unplug PROBE, plug PROBE"
_IN_THE_HAND_DEG = 60.0
# No two nodes are mounted quite alike.
_REMOUNTED_DEG = 7.0
_NEW_PROBE_DEPTH_M = 1.0
_MOST_PROBES = 20


class DeedError(ValueError):
    """The deed cannot be done. The message says why."""


class Practice:
    def __init__(self, rig: ReferenceSite) -> None:
        self._rig = rig
        self._mounted = {node: mote.millivolts for node, mote in rig.base.motes.items()}

    def do(self, deed: str) -> str:
        """Says what was done. Probes are numbered from 1, in the order that they came."""
        match deed.split():
            case ["tilt" | "level" as verb, word]:
                node = self._node(word)
                turned = partial(self._turned, node, _IN_THE_HAND_DEG * (verb == "tilt"))
                self._rig.base.motes[node].millivolts = turned
                return f"Mote {node} is {'tilted' if verb == 'tilt' else 'back in place'}."
            case ["swap", word]:
                return self._swap(self._node(word))
            case ["new-probe", *rest] if len("".join(rest)) <= 1:
                return self._add_probe("".join(rest) or "0")
            case ["plug" | "unplug" as verb, word]:
                self._probe(word).silent = verb == "unplug"
                return f"Probe {word} is {'dis' * (verb == 'unplug')}connected."
        raise DeedError(f"{deed!r:.60} cannot be done; give one of: {DEEDS}.")

    def _swap(self, old: int) -> str:
        motes, new = self._rig.base.motes, max(self._mounted) + 1
        self._mounted[new] = partial(self._turned, old, _REMOUNTED_DEG)
        motes[new] = replace(motes[old], node=new, millivolts=self._mounted[new], silent=False)
        motes[old].silent = True
        return f"Mote {old} is gone, and mote {new} stands in its place."

    def _add_probe(self, address: str) -> str:
        probes, instruments = self._rig.probes, self._rig.instruments
        if not (address.isascii() and address.isalnum()) or len(probes) >= _MOST_PROBES:
            raise DeedError(f"Give an address such as 0; the bus takes {_MOST_PROBES} probes.")
        water = partial(instruments.water_content, _NEW_PROBE_DEPTH_M)
        celsius = partial(instruments.temperature_c, _NEW_PROBE_DEPTH_M)
        probes.append(Teros12(address, water, celsius, serial=f"SIM-{len(probes) + 1}"))
        return f"Probe {len(probes)} is connected, at SDI-12 address {address}."

    def _turned(self, node: int, degrees: float) -> list[float]:
        x, y, z = ((mv - NODE_ZERO_MV) / NODE_MV_PER_G for mv in self._mounted[node]())
        sine, cosine = math.sin(math.radians(degrees)), math.cos(math.radians(degrees))
        gravity = x * cosine + z * sine, y, z * cosine - x * sine
        return [NODE_ZERO_MV + NODE_MV_PER_G * g for g in gravity]

    def _node(self, word: str) -> int:
        nodes = {str(node): node for node, mote in self._rig.base.motes.items() if not mote.silent}
        if word not in nodes:
            raise DeedError(f"There is no mote {word!r:.20}; give one of {', '.join(nodes)}.")
        return nodes[word]

    def _probe(self, word: str) -> Probe:
        probes = {str(number): probe for number, probe in enumerate(self._rig.probes, start=1)}
        if word not in probes:
            raise DeedError(f"There is no probe {word!r:.20}; give one of {', '.join(probes)}.")
        return probes[word]
