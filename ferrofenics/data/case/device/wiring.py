"""How the electrodes, the sources and the circuit of small signals are joined."""

import cmath
from collections.abc import Collection, Sequence

from ferrofenics.data.case.device.small_signal import SmallSignal
from ferrofenics.errors import Faults, suggestion

GROUND = "ground"


class Wiring:
    """Ports are the electrodes whose voltage is an unknown of the reduced model, or given.

    Floating electrodes that are no ports stay inside the part's own equations.
    """

    def __init__(self, settings: SmallSignal, electrodes: Sequence[str]) -> None:
        self._settings, self._electrodes = settings, electrodes
        self.voltages = {
            name: cmath.rect(each.amplitude, each.phase)
            for name, each in settings.sources.voltage.items()
        }
        live = {*self.voltages, *settings.floating}
        self.ends = {
            name: [GROUND if end in electrodes and end not in live else end for end in each.between]
            for name, each in settings.circuit.items()
        }
        wired = dict.fromkeys([*self.voltages, *(e for ends in self.ends.values() for e in ends)])
        # Without any, one electrode still tells the capacitance and the modes' coupling.
        self.ports = [n for n in wired if n in electrodes and n in live] or [
            *settings.floating,
            *electrodes,
        ][:1]
        self.new_nodes = [name for name in wired if name not in (*electrodes, GROUND)]
        self.tied = frozenset(settings.floating) - {*self.ports}
        self.given = {name: 0j for name in self.ports if name not in live} | self.voltages

    def _reached(
        self, starts: Collection[str], without: str | None = None, joined: Sequence[set[str]] = ()
    ) -> set[str]:
        reached = {*starts} - {without}
        links = [*joined, *({*ends} for ends in self.ends.values() if without not in ends)]
        while more := {node for link in links if link & reached for node in link} - reached:
            reached |= more
        return reached

    @property
    def unheld(self) -> list[str]:
        """The floating electrodes whose potential the circuit does not fix."""
        held = self._reached([GROUND, *self.voltages])
        return [name for name in self._settings.floating if name not in held]

    def check_returns(self, joined: Sequence[set[str]], faults: Faults) -> None:
        """Each source needs a way back. `joined` are the electrodes with a field between them."""
        held = {GROUND, *self._electrodes} - {*self._settings.floating}
        levels = dict.fromkeys(held, 0j) | self.voltages
        for name, voltage in self.voltages.items():
            reached = self._reached([name], joined=joined)
            if voltage and all(levels[node] == voltage for node in reached & levels.keys()):
                faults.add(
                    f'small_signal.drive: no current can flow from "{name}", since nothing that it '
                    "reaches is grounded. Take an electrode out of floating, or join one to "
                    '"ground" by an element.'
                )
                return

    def _check_sources(self, faults: Faults) -> None:
        is_named = isinstance(self._settings.drive, str)
        key = "small_signal.drive" + ".voltage" * (not is_named)
        known = [*self._electrodes, *(end for ends in self.ends.values() for end in ends)]
        for name in self.voltages:
            if name not in known:
                faults.add(
                    f'{key}: "{name}" is not an electrode{", nor a node" * bool(self.ends)}. '
                    f"Add it to electrodes = {self._electrodes}.{suggestion(name, known)}"
                )
            elif name in self._settings.floating:
                faults.add(f'small_signal.floating: "{name}" is the drive. Remove it here.')
            elif name == GROUND and name not in self._electrodes:
                faults.add(f"{key}: the ground stays at 0 V. Drive an electrode or a new node.")
            elif not self._reached([name], GROUND) & {*self._electrodes} and name != GROUND:
                faults.add(
                    f'{key}: no element leads from "{name}" to the part. Join it to an electrode, '
                    "and list that under floating."
                )

    def _check_elements(self, faults: Faults) -> None:
        anchors = [GROUND, *self._electrodes, *self.voltages]
        # A node that one other cuts off from all anchors carries no current.
        dangling = {
            node
            for cut in (None, *anchors, *self.new_nodes)
            for node in {*self.new_nodes} - self._reached(anchors, cut) - {cut}
        }
        for name, (first, second) in self.ends.items():
            key, given = f"small_signal.circuit.{name}", self._settings.circuit[name].between
            if first == second:
                grounded = [end for end in given if end in self._electrodes and first == GROUND]
                faults.add(
                    f'{key}: is shorted, since both its ends are "{first}". '
                    + (
                        f'Electrodes are grounded unless they float: add "{grounded[0]}" to '
                        "small_signal.floating."
                        if grounded
                        else "Name two different nodes."
                    )
                )
            for node in sorted(dangling & {first, second}):
                others = {*anchors, *self.new_nodes} - {node}
                faults.add(
                    f'{key}: dangles, since "{node}" is an unknown node that leads no further. '
                    'Name an electrode or "ground", or go on with another element.'
                    + suggestion(node, others)
                )
        if GROUND in self._electrodes and GROUND in (*self.ports, *self.tied) and self.ends:
            faults.add(
                'small_signal.circuit: the electrode "ground" is not grounded, but in a circuit '
                "that name means 0 V. Rename the electrode."
            )

    def check(self, faults: Faults) -> None:
        for name in self._settings.floating:
            if name not in self._electrodes:
                faults.add(
                    f'small_signal.floating: "{name}" is not an electrode. Add it to electrodes = '
                    f"{self._electrodes}.{suggestion(name, self._electrodes)}"
                )
        self._check_sources(faults)
        self._check_elements(faults)
