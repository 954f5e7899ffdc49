# Builds a C program that calls ../fir.lsz.

LSZC ?= lszc
LSZFLAGS ?= -O2
LDLIBS = -lm
vpath %.lsz ..

main: main.o libfir.a
main.o: fir.h

lib%.a %.h: %.lsz
	$(LSZC) $(LSZFLAGS) --emit=static $<
