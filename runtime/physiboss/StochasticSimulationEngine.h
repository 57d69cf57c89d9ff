/* libMaBoSS's class that updates one cell, as far as PhysiBoSS uses it. */
#ifndef MABOSSGEN_STOCHASTIC_SIMULATION_ENGINE_H
#define MABOSSGEN_STOCHASTIC_SIMULATION_ENGINE_H

#include "RunConfig.h"

/* Until the setters are called, time is continuous and a run lasts the .cfg's max_time. */
class StochasticSimulationEngine {
  public:
    StochasticSimulationEngine(Network *network, RunConfig *config, int seed)
        : network_(network), length_(config->getMaxTime()) {
        network->model().seed(network->cell(), static_cast<std::uint32_t>(seed));
    }

    void setMaxTime(double length) {
        length_ = length;
    }

    void setDiscreteTime(bool is_discrete) {
        is_discrete_ = is_discrete;
    }

    void setTimeTick(double tick) {
        tick_ = tick;
    }

    /* Each run starts its clock at 0, and drops a transition that is due at its very end. */
    NetworkState run(const NetworkState &start, std::ostream *trajectory = nullptr) {
        if (trajectory)
            mabossgen::fail("a cell's trajectory cannot be written; pass NULL for the stream");
        if (is_discrete_ && !(tick_ > 0 && std::isfinite(tick_)))
            mabossgen::fail("the XML's time_tick is " + mabossgen::to_text(tick_) +
                            ", and must be above 0");
        network_->model().set_tick(network_->cell(), is_discrete_ ? tick_ : 0);
        return network_->run(start, length_);
    }

    RandomGenerator *random_generator = nullptr;

  private:
    Network *network_;
    double length_;
    double tick_ = 0.5;
    bool is_discrete_ = false;
};

#endif
