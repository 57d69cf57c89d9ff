/* Usage: host CELLS BND CFG STEP... Each cell takes the steps in order, on one of three threads,
 * and what it printed becomes a line. A step is one of the words below, and then its arguments. */
#include "physiboss_cell.h"

#include <sstream>
#include <thread>

typedef std::vector<std::string> Words;

static std::string live(const Words &words, int seed) {
    std::string bnd = words[1], cfg = words[2];
    std::unique_ptr<Cell> cell(new Cell(bnd, cfg, seed));
    std::ostringstream line;
    for (size_t at = 3; at < words.size();) {
        const auto word = [&] { return words.at(at++); };
        const auto number = [&] { return std::stod(word()); };
        const std::string step = word();
        if (step == "odd") { /* The other cells skip the next step, of two arguments. */
            at += seed % 2 ? 0 : 3;
        } else if (step == "update") {
            cell->update(number());
        } else if (step == "tick") {
            cell->set_tick(true, number());
        } else if (step == "draw") {
            cell->network->initStates(cell->state, cell->engine->random_generator);
        } else if (step == "print") {
            line << cell->name() << ";";
        } else if (step == "max_time") {
            line << cell->config->getMaxTime() << ";";
        } else if (step == "get") {
            line << cell->get(word()) << ";";
        } else if (step == "reload") {
            bnd = word();
            cfg = word();
            cell->load(bnd, cfg, ~seed);
        } else if (step == "divide") {
            std::unique_ptr<Cell> daughter(new Cell(bnd, cfg, ~seed));
            const NetworkState mother = cell->state;
            cell = std::move(daughter);
            const std::vector<Node *> nodes = cell->network->getNodes();
            for (Node *node : nodes)
                cell->state.setNodeState(node, mother.getNodeState(node));
        } else {
            const std::string name = word();
            if (step == "set")
                cell->set(name, number());
            else if (step == "mutate")
                cell->network->getNode(name)->mutate(number());
            else
                cell->state.setNodeState(cell->network->getNode(name), number() != 0);
        }
    }
    return line.str();
}

int main(int count, char **arguments) {
    const Words words(arguments + 1, arguments + count);
    Words lines(std::stoul(words.at(0)));
    std::vector<std::thread> threads;
    for (size_t first = 0; first < 3; first++)
        threads.emplace_back([&, first] {
            for (size_t cell = first; cell < lines.size(); cell += 3)
                lines[cell] = live(words, static_cast<int>(cell));
        });
    for (std::thread &thread : threads)
        thread.join();
    for (const std::string &line : lines)
        std::cout << line << "\n";
}
