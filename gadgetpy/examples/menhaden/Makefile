# The harvest policies of Ruppert, Reish, Deriso & Carroll. Run it with `make -j`.
#
#   policies.csv  the four adaptive policies by Robbins-Monro, and the run with m = 0.319
#   figure1.csv   the risk of extinction under constant and phased-in catches
#   figure2.csv   the mean catch under constant F
#
# Each run also leaves its final point (.out) and its result (.json).

GADGETPY ?= gadgetpy
PYTHON ?= python3
FRESH ?= 10000
RATES ?= 0.1 0.2 0.3 0.4 0.5 0.6 0.7 0.8 0.9 1.0 1.2 1.4 1.7 2.0
CATCHES ?= 290 310 330 350 370 390 410 430 450
ADAPTIVE := linear-1 linear-0.5 log-1 log-0.5

.PHONY: all
.SECONDARY:
.DELETE_ON_ERROR:
all: policies.csv figure1.csv figure2.csv

model = printf '[model]\ntype menhaden\nbiologyfile biology.txt\nfresh $(FRESH)\n$(1)\n' > $@
run = $(GADGETPY) -main $< -seed 1 -p $(@:.json=.out) -json $@ -quiet

# A name such as log-0.5 gives the utility and theta.
$(ADAPTIVE:%=%.main): %.main: biology.txt
	$(call model,utility $(word 1,$(subst -, ,$*))\ntheta $(word 2,$(subst -, ,$*)))

sensitivity.main: biology.txt
	$(call model,mortality 0.319)

constantf.main constantcatch.main phasein.main: %.main: biology.txt
	$(call model,policy $*)

$(ADAPTIVE:%=%.json): %.json: %.main optinfo.txt
	$(run) -l -opt optinfo.txt -resume

# As in the paper, it restarts from the optimum for the estimated mortality.
sensitivity.json: sensitivity.main linear-1.json
	$(run) -l -opt optinfo.txt -resume -i linear-1.out

constantf-%.in:
	printf 'switches f\n$*\n' > $@

catch-%.in:
	printf 'switches catch\n$*\n' > $@

constantf-%.json: constantf.main constantf-%.in
	$(run) -s -i constantf-$*.in

constantcatch-%.json: constantcatch.main catch-%.in
	$(run) -s -i catch-$*.in

phasein-%.json: phasein.main catch-%.in
	$(run) -s -i catch-$*.in

policies.csv: $(ADAPTIVE:%=%.json) sensitivity.json
figure1.csv: $(CATCHES:%=constantcatch-%.json) $(CATCHES:%=phasein-%.json)
figure2.csv: $(RATES:%=constantf-%.json)

policies.csv figure1.csv figure2.csv:
	$(PYTHON) collect.py $^ > $@
