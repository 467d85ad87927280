#!/usr/bin/env bash
# Makes a virtual environment with the package in it, and ROS 2 if it can be had.
# Usage: setup_venv.sh FOLDER jazzy|kilted|none [REQUIREMENTS]...
set -euo pipefail
cd "$(dirname "$0")/.."
venv=$1 ros=$2 python=${PYTHON:-python3}
shift 2

# The wheels crash beside another ROS, so a sourced one gets an environment without them.
options=()
if [ -n "${ROS_DISTRO:-}" ] && [ -n "${AMENT_PREFIX_PATH:-}" ] && "$python" -c 'import rclpy' 2>/dev/null; then
  ros="sourced $ROS_DISTRO" options=(--system-site-packages)
fi
if [ "$(cat "$venv/.ros" 2>/dev/null)" != "$ros" ]; then
  [ ! -e "$venv/pyvenv.cfg" ] || options+=(--clear)
  echo "Setting up $venv (ROS: $ros)"
  "$python" -m venv ${options[@]+"${options[@]}"} "$venv"
  echo "$ros" >"$venv/.ros"
fi

# Installs what a file lists, unless this version of the file is installed already.
install() {
  local file=$1 stamp
  stamp="$venv/.installed-$(basename "$1")"
  shift
  cmp -s "$file" "$stamp" || { "$venv/bin/python" -m pip install -q --disable-pip-version-check "$@" && cp "$file" "$stamp"; }
}

for file in "$@"; do
  install "$file" -r "$file"
done
install setup.py -e .
if [ -f "requirements/$ros.txt" ] && ! install "requirements/$ros.txt" -r "requirements/$ros.txt" 2>"$venv/ros-wheels.log"; then
  echo "The ROS 2 wheels cannot be installed here (see $venv/ros-wheels.log); going on without ROS."
fi
