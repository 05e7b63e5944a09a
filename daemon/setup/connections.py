"""The steps of the set-up that choose the adapter, the broker, and who may open the page."""

import asyncio
import secrets
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

from pathing import PathingError

from ..base.clock import Clock
from ..base.errors import UsageError
from ..base.secret_files import read_secret
from ..config import is_loopback
from ..config.adapter_address import SerialPort, parse_address
from ..config.broker_address import parse_broker
from ..mqtt.access import access_to
from ..obd.scan import Device, nearby_adapters
from ..store.folder import is_in_use
from .doctor import Finding, try_adapter, try_broker
from .draft import Draft
from .questions import Questions, say
from .wishes import NONE, Wishes

USUAL_BROKER = "homeassistant.local"
LOGIN_KEYS = ("username", "password_file")
TLS_KEYS = ("ca_file", "cert_file", "key_file")


def _require(finding: Finding, questions: Questions) -> None:
    if finding.verdict != "FAIL":
        say(finding)
        return
    if not questions.is_interactive:
        raise PathingError(f"{finding.text}. Nothing was changed; to keep this answer anyway, add --no-check")
    say(finding)
    if not questions.yes_or_no("Keep this answer anyway?", False):
        raise PathingError("Then give another one.")


def _look_for_adapters(questions: Questions) -> list[Device]:
    """Lists likely adapters. Unattended, it keeps only those plugged in or paired, to avoid a neighbour's."""
    say("Looking for OBD adapters...")
    found, remarks = asyncio.run(nearby_adapters())
    likely = sorted((each for each in found if each.is_likely), key=lambda each: not each.is_own)
    numbered = [f"  {number}. {each}" for number, each in enumerate(likely, 1)]
    for line in numbered or ["None was found.", *remarks]:
        say(line)
    return likely if questions.is_interactive else [each for each in likely if each.is_own]


def choose_adapter(draft: Draft, wishes: Wishes, questions: Questions) -> None:
    before, current = draft.config(), draft.get("adapter", "url")
    is_busy = is_in_use(before.state_dir)
    is_absent = not current or (isinstance(url := before.adapter.url, SerialPort) and not url.path.exists())
    found = _look_for_adapters(questions) if is_absent and not wishes.adapter else []

    def take(answer: str) -> None:
        if answer.isdecimal() and 0 < int(answer) <= len(found):
            answer = found[int(answer) - 1].url
        try:
            if answer != current and isinstance(address := parse_address(answer, Path.cwd()), SerialPort):
                answer = str(address.path)
        except (ValueError, RuntimeError) as error:
            raise UsageError(str(error)) from None
        draft.put("adapter", "url", answer, "a serial port, rfcomm://MAC, ble://MAC or tcp://HOST:PORT")
        if wishes.no_check or (is_busy and answer == current):
            return
        say(f"Trying {answer}...")
        adapter, *car = asyncio.run(try_adapter(draft.config().adapter, Clock()))
        _require(adapter, questions)
        for finding in car:  # the ignition may be off, or the Pi on a desk
            say(finding._replace(verdict="warn") if finding.verdict == "FAIL" else finding)

    default = found[0].url if found else current
    forms = "its number, or " * bool(found) + "an address such as /dev/ttyUSB0 or tcp://192.168.0.10:35000"
    question = f"Which adapter? Give {forms}:"
    questions.until_taken(question, "--adapter", wishes.adapter, default or "", take)


def _without_login(url: str) -> str:
    return (parts := urlsplit(url))._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


def _log_in(draft: Draft, wishes: Wishes, questions: Questions, url: str) -> str | None:
    """Puts the broker and the user into the draft. Returns a new password, if there is one."""
    try:
        address = parse_broker(url := url if "://" in url else f"mqtt://{url}")
    except ValueError as error:
        raise UsageError(f"the broker {error}") from None
    draft.put("mqtt", "url", _without_login(url), "the MQTT broker that gets the car's position")
    for key in TLS_KEYS * (not address.tls):
        draft.put("mqtt", key, None, "")
    user = wishes.username or address.username
    user = user or questions.text(f"Its user name, or `{NONE}`:", draft.get("mqtt", "username") or NONE)
    if user == NONE:
        if wishes.password_file:
            raise UsageError("--password-file needs a user; add --username")
        for key in LOGIN_KEYS:
            draft.put("mqtt", key, None, "")
        return None
    draft.put("mqtt", "username", user, "the broker's login")
    password = (
        read_secret(wishes.password_file, "--password-file") if wishes.password_file else address.password
    )
    kept = " (Enter keeps the old one)" * bool(draft.get("mqtt", "password_file"))
    return password or questions.secret(f"Its password{kept}:") or None


def choose_broker(draft: Draft, wishes: Wishes, questions: Questions) -> None:
    before, current = draft.config(), draft.get("mqtt", "url")
    is_shown = wishes.home_assistant
    if is_shown is None:
        is_new = not current and (questions.is_interactive or wishes.broker not in (None, NONE))
        is_suggested = before.mqtt.home_assistant or is_new
        is_shown = questions.yes_or_no("Show the car in Home Assistant?", is_suggested)
    draft.put("mqtt", "home_assistant", is_shown, "true makes the car appear in Home Assistant")
    if is_shown and questions.is_interactive and not current:
        say(
            "Home Assistant needs its Mosquitto broker add-on and its MQTT integration. Its users can log in there."
        )
    bare_url = current and _without_login(current)

    def take(answer: str) -> None:
        if answer == NONE:
            for key in ("url", *LOGIN_KEYS, *TLS_KEYS) * bool(draft.get("mqtt", "url")):
                draft.put("mqtt", key, None, "")
            return
        if password := _log_in(draft, wishes, questions, current if answer == bare_url else answer):
            secret = password.encode()
            draft.put_file("mqtt", "password_file", "mqtt-password", secret, "holds the password alone")
        if not wishes.no_check:
            config = draft.config()
            unsaved = draft.unsaved("mqtt", "password_file")
            access = access_to(config.mqtt.model_copy(update={"password_file": None} if unsaved else {}))
            access = replace(access, password=unsaved.decode()) if unsaved else access
            _require(asyncio.run(try_broker(config, is_in_use(before.state_dir), access)), questions)

    default = bare_url or (USUAL_BROKER if is_shown and questions.is_interactive else NONE)
    question = f"The MQTT broker's address, or `{NONE}` to keep everything on this computer:"
    questions.until_taken(question, "--broker", wishes.broker, default, take)


def choose_page(draft: Draft, wishes: Wishes, questions: Questions) -> str | None:
    """Sets who may open the page, and returns the new token if one was made."""
    web, choice = draft.config().web, wishes.page
    is_open = web.enabled and not is_loopback(web.host)
    if choice is None:
        question = "Let your phone open the map and the logbook, on the same network and with a secret link?"
        default = is_open or (questions.is_interactive and not web.enabled)
        if questions.yes_or_no(question, default) == is_open:
            return None
        choice = "local" if is_open else "network"
    draft.put("web", "enabled", choice != "off", "the map page and the logbook")
    if choice == "local" or (choice == "network" and is_loopback(web.host)):
        host = "0.0.0.0" if choice == "network" else None
        draft.put("web", "host", host, "other devices may connect, if they have the token")
    if choice != "network" or web.token_file:
        return None
    token = secrets.token_hex(16)
    draft.put_file("web", "token_file", "web-token", f"{token}\n".encode(), "the page's secret")
    return token
