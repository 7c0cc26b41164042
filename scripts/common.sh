# What the scripts share: installing packages and building. Source it from bash.
# shellcheck shell=bash

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
readonly root

heading() {
  printf '\n== %s\n' "$*" >&2
}

# Prints each argument on a line of its own, and exits.
fail() {
  printf '%s: %s\n' "${0##*/}" "$1" >&2
  if (($# > 1)); then printf '  %s\n' "${@:2}" >&2; fi
  exit 2
}

# Prints the comment at the top of the running script, and exits, if the first argument asks for help.
offer_help() {
  if [[ ${1-} == -h || ${1-} == --help ]]; then
    sed -n '2,/^[^#]/s/^# \?//p' "$0"
    exit 0
  fi
}

packages_in_group() {
  sed 's/#.*//' "$root/scripts/packages.txt" |
    awk -v group="$1" '$1 == group { for (i = 2; i <= NF; i++) print $i }'
}

is_installed() {
  [[ $(dpkg-query --show --showformat='${db:Status-Status}\n' "$1" 2>/dev/null) =~ (^|$'\n')installed ]]
}

is_debian_12() {
  grep -qsx 'ID=debian' /etc/os-release && grep -qsx 'VERSION_ID="12"' /etc/os-release
}

as_root() {
  if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# install_packages GROUP...: installs what is missing from those groups of packages.txt.
install_packages() {
  if [[ -n ${SHOAL_SKIP_INSTALL-} ]]; then return; fi

  local group package missing=()
  for group in "$@"; do
    for package in $(packages_in_group "$group"); do
      is_installed "$package" || missing+=("$package")
    done
  done
  if ((${#missing[@]} == 0)); then return; fi

  is_debian_12 || fail "packages are installed automatically only on Debian 12." \
    "Install this system's equivalents of: ${missing[*]}" \
    "Then run this again with SHOAL_SKIP_INSTALL=1."
  ((EUID == 0)) || command -v sudo >/dev/null || fail "installing packages needs root or sudo." \
    "As root, run: apt-get update && apt-get install ${missing[*]}"

  heading "Installing ${missing[*]}"
  local apt=(env DEBIAN_FRONTEND=noninteractive apt-get --quiet --yes -o DPkg::Lock::Timeout=300)
  # One unreachable source fails the update, though the others may have all that is needed.
  as_root "${apt[@]}" update || echo "Trying the package lists that are already here." >&2
  as_root "${apt[@]}" install --no-install-recommends "${missing[@]}"

  # Debian starts Redis as a service on installation. The benchmarks start their own.
  if [[ " ${missing[*]} " == *" redis-server "* && -d /run/systemd/system ]]; then
    as_root systemctl disable --now redis-server
  fi
}

# Prints the memory that is free for a build, within a container's limit if there is one.
available_memory_bytes() {
  local bytes limit file
  bytes=$(($(awk '$1 == "MemAvailable:" { print $2 }' /proc/meminfo) * 1024))
  for file in /sys/fs/cgroup/memory.max /sys/fs/cgroup/memory/memory.limit_in_bytes; do
    limit=$(cat "$file" 2>/dev/null) || continue
    if [[ $limit =~ ^[0-9]+$ ]] && ((limit < bytes)); then bytes=$limit; fi
  done
  echo "$bytes"
}

# Prints how many compilers to run at once: one a core, as far as memory allows.
parallel_jobs() {
  if [[ -n ${CMAKE_BUILD_PARALLEL_LEVEL-} ]]; then
    echo "$CMAKE_BUILD_PARALLEL_LEVEL"
    return
  fi
  local compiler_bytes=$((1536 * 1024 * 1024)) cores jobs
  cores=$(nproc)
  jobs=$(($(available_memory_bytes) / compiler_bytes))
  echo $((jobs < 1 ? 1 : jobs > cores ? cores : jobs))
}

# configure PRESET [CMAKE_ARGUMENT...]
configure() {
  (cd "$root" && cmake --log-level=WARNING --preset "$@" >/dev/null)
}

# build PRESET [TARGET...]: builds everything if no target is named.
build() {
  local preset=$1
  shift
  (cd "$root" && cmake --build --preset "$preset" --parallel "$(parallel_jobs)" ${1+--target} "$@")
}
