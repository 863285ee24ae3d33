#!/bin/sh
# Remakes the two speech fixtures. Needs espeak-ng and sox.
set -eu
cd "$(dirname "$0")"
say() { espeak-ng -v "$2" -s 165 --stdout "$3" | sox -R - -r 16000 -b 16 "$1.wav" gain -3 rate; }
say caller en-gb "Good morning, this is the harbour office. The fog should lift by six, and the first ferry sails shortly after. Please check your tickets."
say presenter en-us+f3 "Thanks for joining us. We have just enough time for one more question."
