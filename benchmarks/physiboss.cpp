/* Loads and updates cells as PhysiBoSS does, but without its own maps of names. Prints the seconds
 * of a load, the bytes of a cell and the seconds of an update without and with an input. */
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

/* An input gives the first variable a new value each time, so that every rule is evaluated. */
static double seconds_per_update(std::vector<Cell> &cells, double length, bool has_input) {
    const int update_count = 100;
    SymbolTable *const table = cells[0].network->getSymbolTable();
    const std::vector<std::string> &names = table->getSymbolsNames();
    const Symbol *const input = has_input && !names.empty() ? table->getSymbol(names[0]) : NULL;
    const double start = seconds();
    for (int update = 0; update < update_count; update++) {
        for (Cell &cell : cells) {
            if (input)
                cell.network->getSymbolTable()->setSymbolValue(input, 1 + update * 1e-3);
            cell.engine->setMaxTime(length);
            cell.state = cell.engine->run(cell.state, NULL);
        }
    }
    return (seconds() - start) / cells.size() / update_count;
}

int main(int count, char **words) {
    if (count != 4) {
        std::cerr << "usage: " << words[0] << " BND CFG UPDATE_LENGTH\n";
        return EXIT_FAILURE;
    }
    const int cell_count = 5000;
    const Cell first(words[1], words[2], -1);
    const size_t bytes_before = bytes_held;
    std::vector<Cell> cells;
    cells.reserve(cell_count);

    const double start = seconds();
    for (int seed = 0; seed < cell_count; seed++)
        cells.emplace_back(words[1], words[2], seed);
    std::cout << (seconds() - start) / cell_count << " "
              << (bytes_held - bytes_before) / cell_count;

    for (const bool has_input : {false, true})
        std::cout << " " << seconds_per_update(cells, std::stod(words[3]), has_input);
    std::cout << "\n";
}
