"""A cellular modem, through ModemManager or AT commands. It is asked and reset, never dialled."""

import json
import subprocess
from contextlib import suppress

from config.devices.base import SerialDevice
from config.errors import SlopewatchError
from config.modem import ModemSettings
from drivers.codecs.modem import Reception, first_modem, from_at_lines, from_mmcli
from drivers.command import run_command
from drivers.port import Port

_QUESTIONS = ("AT+CPIN?", "AT+CSQ", "AT+CEREG?", "AT+CGREG?")
_RESTART = "AT+CFUN=1,1"
_LAST_LINES = ("OK", "ERROR", "+CME ERROR")
_LONGEST_REPLY_BYTES = 8192
_RESET_TIMEOUT_S = 60.0


class ModemError(SlopewatchError):
    """The modem, or ModemManager, does not answer as it should."""


def read_reception(settings: ModemSettings) -> Reception:
    if settings.driver == "at":
        with _port(settings) as port:
            replies = [_ask(port, question, settings.timeout) for question in _QUESTIONS]
        return from_at_lines(line for reply in replies for line in reply)
    chosen = ("-m", _modem_path(settings))
    modem, signal = _mmcli(settings, *chosen), None
    # Not every modem gives its signal in dBm, and none does until it is told how often.
    with suppress(ModemError):
        signal = _mmcli(settings, *chosen, "--signal-get")
        if from_mmcli(modem, signal).signal_dbm is None:
            _mmcli(settings, *chosen, f"--signal-setup={max(round(settings.read_every), 1)}")
    return from_mmcli(modem, signal)


def reset(settings: ModemSettings) -> None:
    if settings.reset_command:
        run_command(settings.reset_command, _RESET_TIMEOUT_S)
    elif settings.driver == "modemmanager":
        _mmcli(settings, "-m", _modem_path(settings), "--reset")
    else:
        with _port(settings) as port:
            if _ask(port, _RESTART, settings.timeout)[-1] != "OK":
                raise ModemError(f"The modem refuses {_RESTART}; set modem.reset_command.")


def _port(settings: ModemSettings) -> Port:
    """Opened for each use, since a reset or a cut supply takes the port away."""
    return Port(SerialDevice(port=str(settings.port), baud=settings.baud))


def _ask(port: Port, command: str, timeout_s: float) -> list[str]:
    port.discard_input()
    port.write(f"{command}\r".encode())
    heard = b""
    for chunk in port.chunks(timeout_s):
        heard = (heard + chunk)[-_LONGEST_REPLY_BYTES:]
        lines = [line.strip() for line in heard.decode(errors="replace").split("\n")[:-1]]
        for count, line in enumerate(lines, start=1):
            if line.partition(":")[0] in _LAST_LINES:
                return lines[:count]
    raise ModemError(
        f"The modem on {port.path} does not answer {command}; check that this is its AT port, "
        "and that neither ModemManager nor the data link holds it."
    )


def _modem_path(settings: ModemSettings) -> str:
    if path := first_modem(_mmcli(settings, "-L")):
        return path
    raise ModemError("ModemManager sees no modem; check its cable and supply.")


def _mmcli(settings: ModemSettings, *arguments: str) -> object:
    """Its output holds the APN password, so no error quotes it."""
    words = [*settings.mmcli, "-J", *arguments]
    try:
        done = subprocess.run(
            words, stdin=subprocess.DEVNULL, capture_output=True, timeout=settings.timeout
        )
    except OSError as error:
        raise ModemError(
            f"Cannot run {words[0]} ({error.strerror}); install ModemManager, or set modem.mmcli."
        ) from None
    except subprocess.TimeoutExpired:
        raise ModemError(f"{words[0]} hangs; restart ModemManager.") from None
    if done.returncode:
        raise ModemError(
            f"mmcli {' '.join(arguments)} ended with status {done.returncode}; "
            "check that ModemManager runs, and try it as the service's user."
        )
    try:
        return json.loads(done.stdout)
    except (ValueError, RecursionError):
        # An action answers with a sentence.
        return None
