/* Loads and updates cells as PhysiBoSS does, but without its own maps of names. Prints the seconds
 * of a load, the bytes of a cell and the seconds of an update. */
#include "StochasticSimulationEngine.h"

#include <cstddef>
#include <ctime>

static size_t bytes_held;

/* Each block starts with its size, and that heading counts as malloc's own would. */
void *operator new(size_t size) {
    size += sizeof(std::max_align_t);
    char *const block = static_cast<char *>(std::malloc(size));
    bytes_held += *reinterpret_cast<size_t *>(block) = size;
    return block + sizeof(std::max_align_t);
}

void operator delete(void *memory) noexcept {
    if (memory) {
        char *const block = static_cast<char *>(memory) - sizeof(std::max_align_t);
        bytes_held -= *reinterpret_cast<size_t *>(block);
        std::free(block);
    }
}

struct Cell {
    std::unique_ptr<Network> network{new Network};
    std::unique_ptr<RunConfig> config{new RunConfig};
    std::unique_ptr<StochasticSimulationEngine> engine;
    NetworkState state, outputs;

    Cell(const char *bnd, const char *cfg, int seed) {
        network->parse(bnd);
        config->parse(network.get(), cfg);
        config->setParameter("use_physrandgen", false);
        config->setParameter("use_mtrandgen", true);
        IStateGroup::checkAndComplete(network.get());
        engine.reset(new StochasticSimulationEngine(network.get(), config.get(), seed));
        for (const Node *node : network->getNodes())
            outputs.setNodeState(node, !node->getLabel().empty() && !node->isInternal());
        for (const std::string &name : network->getSymbolTable()->getSymbolsNames())
            network->getSymbolTable()->getSymbol(name);
        network->initStates(state, engine->random_generator);
    }
};

static double seconds() {
    return static_cast<double>(std::clock()) / CLOCKS_PER_SEC;
}

int main(int count, char **words) {
    if (count != 4) {
        std::cerr << "usage: " << words[0] << " BND CFG UPDATE_LENGTH\n";
        return EXIT_FAILURE;
    }
    const int cell_count = 5000, update_count = 100;
    const Cell first(words[1], words[2], -1);
    const size_t bytes_before = bytes_held;
    std::vector<Cell> cells;
    cells.reserve(cell_count);

    double start = seconds();
    for (int seed = 0; seed < cell_count; seed++)
        cells.emplace_back(words[1], words[2], seed);
    std::cout << (seconds() - start) / cell_count << " "
              << (bytes_held - bytes_before) / cell_count;

    const double length = std::stod(words[3]);
    start = seconds();
    for (int update = 0; update < update_count; update++) {
        for (Cell &cell : cells) {
            cell.engine->setMaxTime(length);
            cell.state = cell.engine->run(cell.state, NULL);
        }
    }
    std::cout << " " << (seconds() - start) / cell_count / update_count << "\n";
}
