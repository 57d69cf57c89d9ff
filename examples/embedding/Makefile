# `make` builds build/tissue and build/windows. `make run` runs them too.

MABOSSGEN ?= mabossgen
CFLAGS ?= -O2
STRICT = -std=c99 -pedantic -Wall -Wextra -Werror

all: build/tissue build/windows

run: all
	build/tissue
	build/windows

build/fate.c: fate.bnd fate.cfg
	$(MABOSSGEN) emit fate.bnd -c fate.cfg -o build

build/tissue: tissue.c build/fate.c
	$(CC) $(STRICT) $(CFLAGS) -Ibuild $^ $(LDFLAGS) -lm -o $@

# This also writes build/mabossgen.h.
build/libfate.so: fate.bnd
	mkdir -p build
	$(MABOSSGEN) compile fate.bnd -o $@

build/windows: windows.c build/libfate.so
	$(CC) $(STRICT) $(CFLAGS) -Ibuild $< $(LDFLAGS) -Lbuild -lfate -Wl,-rpath,"$(CURDIR)/build" -o $@

clean:
	rm -rf build

.PHONY: all run clean
