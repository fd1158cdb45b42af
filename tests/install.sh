# shellcheck shell=bash
# Installs what tests and benchmarks need, if it is missing. Downloads are cached outside the checkout.

cache=${XDG_CACHE_HOME:-$HOME/.cache}/calibrant

# Each argument is PROGRAM:PACKAGE or /FILE:PACKAGE, with Debian's name for the package.
install_packages() {
  local missing=() pair as_root=()
  for pair; do
    command -v "${pair%%:*}" >/dev/null || [[ -e ${pair%%:*} ]] || missing+=("${pair#*:}")
  done
  ((${#missing[@]})) || return 0
  if ! command -v apt-get >/dev/null; then
    echo "Please install these, or your system's equivalents: ${missing[*]}" >&2
    return 1
  fi
  ((EUID == 0)) || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -qq --no-install-recommends "${missing[@]}" >/dev/null
}

install_build_tools() {
  install_packages c++:build-essential pkg-config:pkg-config /usr/include/openssl/ssl.h:libssl-dev
}

install_rust_components() {
  if ! cargo clippy --version >/dev/null 2>&1 || ! cargo fmt --version >/dev/null 2>&1; then
    rustup component add clippy rustfmt
  fi
}

# Puts a virtual environment with the packages of DIRECTORY/requirements.txt on the PATH.
install_python_tools() {
  local directory=$1
  local environment=$cache/python-$directory
  if ! cat ./*/requirements.txt examples/*/requirements.txt | cmp -s - "$environment/installed"; then
    install_packages python3:python3
    python3 -c 'import ensurepip' 2>/dev/null || install_packages ensurepip:python3-venv
    python3 -m venv "$environment"
    "$environment/bin/pip" install --quiet --disable-pip-version-check --no-compile \
      -r "$directory/requirements.txt"
    cat ./*/requirements.txt examples/*/requirements.txt >"$environment/installed"
  fi
  export PATH=$environment/bin:$PATH
}

# Prints the folder that has the newest XGBoost. It asks for Python 3.12, but runs under 3.11.
install_newest_xgboost() {
  local version=3.4.1
  local folder=$cache/xgboost-$version
  [[ -d $folder ]] || pip install --quiet --disable-pip-version-check --ignore-requires-python \
    --no-deps --target "$folder" "xgboost-cpu==$version" >&2
  echo "$folder"
}

# Prints the folder that has kube-apiserver and etcd.
install_kubernetes() {
  if [[ ! -d $cache/kubernetes ]]; then
    command -v micromamba >/dev/null || { echo "Please install micromamba, to fetch Kubernetes." >&2 && return 1; }
    micromamba create --quiet --yes --prefix "$cache/kubernetes" --channel conda-forge kubernetes-server etcd >&2
  fi
  echo "$cache/kubernetes/bin"
}
