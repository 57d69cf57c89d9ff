/* libMaBoSS's class for a cell's settings, as far as PhysiBoSS uses it. */
#ifndef MABOSSGEN_RUN_CONFIG_H
#define MABOSSGEN_RUN_CONFIG_H

#include "BooleanNetwork.h"

class RunConfig {
  public:
    int parse(Network *network, const char *cfg) {
        network->load(cfg);
        max_time_ = network->model_ ? network->model_->max_time : 0;
        return 0;
    }

    /* PhysiBoSS only chooses a random generator with this, and mabossgen has its own. */
    void setParameter(const std::string &name, double) {
        if (name != "use_physrandgen" && name != "use_mtrandgen" && name != "use_glibcrandgen")
            mabossgen::fail("setParameter cannot set " + name + "; set it in the .cfg");
    }

    double getMaxTime() const {
        return max_time_;
    }

  private:
    double max_time_ = 0;
};

#endif
