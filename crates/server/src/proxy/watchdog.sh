# shellcheck shell=sh
# Ends a process group once its own input closes, which happens however Calibrant itself ends.
# The first line of input names the group. A second line lets the group be.
# $1 is how many twentieths of a second the group gets between SIGTERM and SIGKILL.
trap '' HUP INT TERM
read -r group || exit
read -r _ && exit

wait_for_group() {
  left=$1
  while kill -0 "-$group"; do
    [ "$left" -gt 0 ] || return 1
    left=$((left - 1))
    sleep 0.05
  done
}

kill -TERM "-$group"
kill -CONT "-$group"
wait_for_group "$1" || { kill -KILL "-$group" && wait_for_group 100; }
