# A batch of seeds, then a restart from the best of them. Run it with `make -j`.
#
#   make -j 4 SEEDS="1 2 3 4 5 6 7 8" MODEL="-data mine.csv"
#
# A final-point file appears only when its run has finished, and -resume picks up a run that was
# killed, so after any interruption it is enough to run make again.

GADGETPY ?= $(firstword $(wildcard ../.venv/bin/gadgetpy) gadgetpy)
MODEL ?= $(if $(wildcard main),-main main,-data ../gadgetpy/examples/table1/table1.csv)
START ?=
SEEDS ?= 1 2 3 4

params.final: params.best bfgs.txt
	$(GADGETPY) -l $(MODEL) -i $< -opt bfgs.txt -seed 1 -p $@ -resume

# A run's score is the last that its comments give.
params.best: $(SEEDS:%=params.seed%)
	cp "$$(awk '/^; and stopped when/ { score[FILENAME] = $$NF + 0 } \
	  END { for (f in score) if (best == "" || score[f] < score[best]) best = f; print best }' $^)" $@

params.seed%: hybrid.txt $(START)
	$(GADGETPY) -l $(MODEL) $(START:%=-i %) -opt $< -seed $* -p $@ -o lik.seed$* -print 100 -resume -quiet

.PHONY: clean
clean:
	rm -f params.seed* lik.seed* params.best params.final
