/* A cell that calls libMaBoSS's classes in the order in which PhysiBoSS does. */
#include "StochasticSimulationEngine.h"

#include "BooleanNetwork.h"
#include "RunConfig.h"

struct Cell {
    Network *network = NULL;
    RunConfig *config = NULL;
    StochasticSimulationEngine *engine = NULL;
    NetworkState state, outputs;
    std::map<std::string, Node *> nodes;
    std::map<std::string, const Symbol *> symbols;

    Cell(const std::string &bnd, const std::string &cfg, int seed) {
        load(bnd, cfg, seed);
    }

    Cell(const Cell &) = delete;

    ~Cell() {
        delete engine;
        delete network;
        delete config;
    }

    void load(const std::string &bnd, const std::string &cfg, int seed) {
        delete network;
        delete config;
        delete engine;
        try {
#pragma omp critical
            {
                network = new Network();
                network->parse(bnd.c_str());
                config = new RunConfig();
                config->parse(network, cfg.c_str());
            }
            config->setParameter("use_physrandgen", false);
            config->setParameter("use_mtrandgen", true);
            IStateGroup::checkAndComplete(network);
            engine = new StochasticSimulationEngine(network, config, seed);
        } catch (const BNException &fault) {
            std::cerr << "caught: " << BNException(fault).getMessage() << std::endl;
            std::_Exit(1);
        }
        for (Node *node : network->getNodes()) {
            nodes[node->getLabel()] = node;
            outputs.setNodeState(node, !node->isInternal());
        }
        for (auto name : network->getSymbolTable()->getSymbolsNames())
            symbols[name] = network->getSymbolTable()->getSymbol(name);
        set_tick(false, 0.5);
        network->initStates(state, engine->random_generator);
    }

    void set_tick(bool is_discrete, double tick) {
        engine->setDiscreteTime(is_discrete);
        engine->setTimeTick(tick);
    }

    void set(const std::string &name, double value) {
        network->getSymbolTable()->setSymbolValue(symbols[name], value);
        network->getSymbolTable()->unsetSymbolExpressions();
    }

    double get(const std::string &name) {
        return network->getSymbolTable()->getSymbolValue(symbols[name]);
    }

    void update(double length) {
        engine->setMaxTime(length);
        state = engine->run(state, NULL);
    }

    std::string name() {
        return NetworkState(state.getState() & outputs.getState()).getName(network);
    }
};
