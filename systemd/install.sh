#!/usr/bin/env bash
# Installs, upgrades or removes the service on Raspberry Pi OS. Running it again changes no config or trip.
set -euo pipefail

usage="usage: sudo systemd/install.sh [--uninstall [--purge]] [--extras LIST] [--no-setup] [--root DIR]
  --uninstall  remove the program and the unit; keep the config and the trips
  --purge      with it: remove those too, and the user
  --extras     for example obd,report
  --no-setup   do not offer the guided set-up at the end
  --root       install under DIR instead of /, and start nothing"

fail() {
    echo "install.sh: $1" >&2
    exit "${2:-1}"
}

root="" extras="" uninstall=false purge=false offers_setup=true
while (($#)); do
    case "$1" in
    --uninstall) uninstall=true ;;
    --purge) purge=true ;;
    --no-setup) offers_setup=false ;;
    --extras) extras="[${2:?--extras needs a list}]" && shift ;;
    --root) root=$(realpath -m "${2:?--root needs a folder}") && shift ;;
    -h | --help) echo "$usage" && exit ;;
    *) fail "unknown option $1"$'\n'"$usage" 2 ;;
    esac
    shift
done
root=${root%/}
if $purge && ! $uninstall; then fail "--purge goes with --uninstall" 2; fi
[[ -n $root || $EUID == 0 ]] || fail "this needs root; run it with sudo"

project=$(realpath "$(dirname "$0")/..")
program=$root/opt/pathingd
config=$root/etc/pathingd
state=$root/var/lib/pathingd
unit=$root/etc/systemd/system/pathingd.service
user_file=$root/etc/sysusers.d/pathingd.conf
command=$root/usr/local/bin/pathingd
umask 022

if $uninstall; then
    if [[ -f $unit ]]; then
        [[ -n $root ]] || systemctl stop pathingd
        systemctl --root="${root:-/}" --quiet disable pathingd
    fi
    rm -rf "$program" "$unit" "$user_file" "$command"
    [[ -n $root ]] || systemctl daemon-reload
    if $purge; then
        rm -rf "$config" "$state"
        if [[ -z $root ]] && id pathingd &>/dev/null; then userdel pathingd; fi
        echo "Removed, with the config and the trips."
    else
        echo "Removed. The config is still in $config, and the trips in $state."
    fi
    exit
fi

# Other builds of Python often lack Bluetooth sockets.
python=${PYTHON:-/usr/bin/python3}
"$python" -c 'import sys; sys.exit(sys.version_info < (3, 11) or sys.maxsize < 2**32)' ||
    fail "this needs a 64-bit Python 3.11 or later; use 64-bit Raspberry Pi OS 12 or later"
if [[ -z $root ]] && ! "$python" -c 'import ensurepip' 2>/dev/null; then
    apt-get update -qq && apt-get install -y -qq python3-venv || true
fi
echo "Installing. This takes a few minutes."
"$python" -m venv "$program/venv" || fail "cannot make a venv; run: sudo apt install python3-venv"
# Built from a copy, so that root leaves no files in the checkout.
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
cp -r "$project"/{pyproject.toml,setup.py,README.md,LICENSE,pathing,daemon} "$copy"
"$program/venv/bin/pip" install --quiet "$copy$extras" || fail "pip failed; check the network, then run this again"

install -D -m 644 "$project/systemd/pathingd.service" "$unit"
printf '%s\n' 'u pathingd - "elastic-pathing" /var/lib/pathingd' 'm pathingd dialout' | install -D -m 644 /dev/stdin "$user_file"
mkdir -p "$config" "$(dirname "$command")"
ln -sf /opt/pathingd/venv/bin/pathingd "$command"
is_new=false
if [[ ! -e $config/config.toml ]]; then
    is_new=true
    sed 's|^state_dir = "state" *|state_dir = "/var/lib/pathingd"  |' "$project/config.example.toml" >"$config/config.toml"
fi
# systemd would make it only at the first start, which comes after the doctor's check.
install -d -m 700 "$state"
if [[ $EUID == 0 ]]; then
    systemd-sysusers --root="${root:-/}" "$user_file"
    # The config tells where the owner lives, and password files go beside it.
    chgrp "$(awk -F: '$1 == "pathingd" { print $3 }' "$root/etc/group")" "$config"
    chown "$(awk -F: '$1 == "pathingd" { print $3 ":" $4 }' "$root/etc/passwd")" "$state"
fi
chmod 750 "$config"
systemctl --root="${root:-/}" --quiet enable pathingd

if [[ -z $root ]]; then
    systemctl daemon-reload
    $is_new || systemctl restart pathingd || true
fi
echo "Installed."
# The example names a map that only the set-up, or the owner, provides.
if ! "$program/venv/bin/pathingd" map info --config "$config/config.toml" &>/dev/null && ! systemctl -q is-active pathingd 2>/dev/null; then
    if $offers_setup && [[ -t 0 ]] && read -rp "Set it up now? [Y/n] " answer && [[ $answer != [nN]* ]]; then
        rm -rf "$copy"
        exec "$program/venv/bin/pathingd" setup --config "$config/config.toml"
    fi
    echo "Next, run: sudo pathingd setup"
    echo "Or, with a backup from another Pi: sudo pathingd restore FILE"
fi
