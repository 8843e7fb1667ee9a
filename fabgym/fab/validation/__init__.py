"""Our run of an SMT2020 model beside the reports of AutoSched AP."""
