# What the scripts in this folder share. They source it from the top of the repository.
# shellcheck shell=bash

# Nothing is built twice here, so the incremental cache would only cost time and space.
export CARGO_INCREMENTAL=${CARGO_INCREMENTAL-0}

announce() {
    printf '\n[%d:%02d] %s\n' $((SECONDS / 60)) $((SECONDS % 60)) "$*"
}

step() {
    announce "$@"
    "$@"
}

# Starts a command beside the others. `finish_beside` waits for them all, prints what each has
# printed, and fails with the first that has failed.
beside=()
start_beside() {
    local log
    log=$(mktemp)
    announce "Beside the next steps: $*"
    # In a process group of its own, so that a failure elsewhere can end all of it.
    set -m
    "$@" >"$log" 2>&1 </dev/null &
    set +m
    beside+=("$!:$log")
    trap 'for job in "${beside[@]}"; do kill -- "-${job%%:*}" 2>/dev/null || true; done' EXIT
}

finish_beside() {
    local job status=0
    for job in "${beside[@]}"; do
        wait "${job%%:*}" || status=$?
        cat "${job#*:}"
        rm "${job#*:}"
        ((status == 0)) || return "$status"
    done
    beside=()
}

install_packages() {
    local package missing=() as_root=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    # Checks that run side by side take turns, since apt would refuse the second.
    local apt=(flock "${BASH_SOURCE[0]}" "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o Acquire::Retries=3)
    "${apt[@]}" update
    "${apt[@]}" install --yes --no-install-recommends "${missing[@]}"
}

# Puts the tools in requirements.txt on the PATH.
install_python_tools() {
    # DawDreamer needs these.
    install_packages libatomic1 libfreetype6 libgl1
    python3 -m venv target/venv
    target/venv/bin/pip install --quiet --disable-pip-version-check -r .ci/requirements.txt
    PATH=$PWD/target/venv/bin:$PATH
}

# Runs a command with a screen of its own.
with_screen() {
    install_packages libgl1 libgl1-mesa-dri libglx-mesa0 libx11-xcb1 libxcursor1 \
        libxkbcommon-x11-0 xauth xvfb
    # Without -noreset the server restarts between tests, and drops a connection made meanwhile.
    xvfb-run --auto-servernum --server-args="-screen 0 2200x1400x24 -noreset" "$@"
}
