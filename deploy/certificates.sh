#!/usr/bin/env bash
# Usage: certificates.sh DIR
# Makes a private authority, a certificate for each role, and DIR/dask.yaml, which demands them.
set -euo pipefail
umask 077
mkdir "${1:?give a new folder for the certificates}"
cd "$1"
make() {
    local name=$1
    shift
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 365 \
        -subj "/CN=multiarc $name" -keyout "$name.key" -out "$name.pem" "$@" 2>openssl.log ||
        { cat openssl.log >&2; exit 1; }
}
make authority -addext keyUsage=critical,keyCertSign
here=${PWD//\'/\'\'}
cat >dask.yaml <<END
distributed:
  comm:
    require-encryption: true
    default-scheme: tls
    tls:
      ca-file: '$here/authority.pem'
END
for role in scheduler worker client; do
    make "$role" -CA authority.pem -CAkey authority.key -addext basicConstraints=critical,CA:FALSE
    echo "      $role: {cert: '$here/$role.pem', key: '$here/$role.key'}" >>dask.yaml
done
# Without its key, the authority can never sign for anyone else.
rm authority.key openssl.log
