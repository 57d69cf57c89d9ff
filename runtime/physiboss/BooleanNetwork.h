/* libMaBoSS's classes for a cell's network, as far as PhysiBoSS uses them, over mabossgen's C.
 *
 * Everything is in headers, so that it is built with PhysiCell's own compiler and flags. The host
 * deletes a cell's network, settings and engine in any order, so no destructor touches another. */
#ifndef MABOSSGEN_BOOLEAN_NETWORK_H
#define MABOSSGEN_BOOLEAN_NETWORK_H

#include "mabossgen_model.h"

#include <algorithm>
#include <cmath>
#include <new>

class Network;

/* A cell's random stream is inside its network, so the host only ever passes a null pointer. */
class RandomGenerator;

namespace mabossgen {

/* Every usual MAXNODES gives the same layout, so objects built with different ones still agree. */
#if defined(MAXNODES) && MAXNODES > 512
constexpr std::size_t STATE_WORDS = (MAXNODES + 63) / 64;
#else
constexpr std::size_t STATE_WORDS = 512 / 64;
#endif
static_assert(64 * STATE_WORDS <= 65536, "a Node holds its index in 16 bits");

struct Bits {
    std::uint64_t words[STATE_WORDS];

    Bits operator&(Bits other) const {
        for (std::size_t word = 0; word < STATE_WORDS; word++)
            other.words[word] &= words[word];
        return other;
    }
};

inline std::string to_text(double number) {
    std::ostringstream text;
    text << number;
    return text.str();
}

} // namespace mabossgen

/* Each cell has its own nodes, so they are kept to two bytes. They lie in an array just after a
 * pointer to their network, which a node finds from its index. */
class Node {
  public:
    Node(const Node &) = delete;
    Node &operator=(const Node &) = delete;

    const std::string &getLabel() const;
    bool isInternal() const;
    void mutate(double value);

    unsigned getIndex() const {
        return index_;
    }

  private:
    friend class Network;

    explicit Node(std::size_t index) : index_(static_cast<std::uint16_t>(index)) {
    }

    Network &owner() const {
        return *reinterpret_cast<Network *const *>(this - index_)[-1];
    }

    std::uint16_t index_;
};

/* It goes by the nodes' indices, so a mother's state can be read with her daughter's nodes. */
class NetworkState {
  public:
    NetworkState(const mabossgen::Bits &bits = {}) : bits_(bits) {
    }

    mabossgen::Bits getState() const {
        return bits_;
    }

    bool getNodeState(const Node *node) const {
        return bits_.words[node->getIndex() / 64] >> node->getIndex() % 64 & 1;
    }

    void setNodeState(const Node *node, bool on) {
        if (on != getNodeState(node))
            bits_.words[node->getIndex() / 64] ^= std::uint64_t{1} << node->getIndex() % 64;
    }

    std::string getName(const Network *network) const;

  private:
    mabossgen::Bits bits_;
};

/* A cell keeps only the variables that were set on it, since a model may have hundreds. */
class SymbolTable {
  public:
    const std::vector<std::string> &getSymbolsNames() const {
        return model_->variable_names;
    }

    /* Null for an unknown name. The host asks in order, so the search resumes where it stopped. */
    const Symbol *getSymbol(const std::string &name) {
        const std::vector<std::string> &names = getSymbolsNames();
        for (std::size_t tried = 0; tried < names.size(); tried++) {
            next_ = next_ < names.size() ? next_ : 0;
            if (names[next_++] == name)
                return &model_->symbols[next_ - 1];
        }
        return nullptr;
    }

    double getSymbolValue(const Symbol *symbol) const {
        const int index = index_of(symbol);
        for (const Change &change : changes_)
            if (change.index == index)
                return change.value;
        return model_->get_variable(nullptr, index);
    }

    void setSymbolValue(const Symbol *symbol, double value) {
        const int index = index_of(symbol);
        if (std::isnan(value))
            mabossgen::fail(getSymbolsNames()[index] + " of " + model_->cfg + " was set to NaN");
        for (Change &change : changes_) {
            if (change.index == index) {
                change.value = value;
                return;
            }
        }
        changes_.push_back(Change{index, value});
    }

    void unsetSymbolExpressions() {
    }

  private:
    friend class Network;

    struct Change {
        int index;
        double value;
    };

    /* For a name that the model lacks, PhysiBoSS passes a null handle and not the name. */
    int index_of(const Symbol *symbol) const {
        if (!symbol)
            mabossgen::fail("a variable was used that " + model_->cfg +
                            " does not set; check the names, each with its $, in the XML's "
                            "<parameters> and <mapping> and in the custom code");
        return symbol->index;
    }

    /* The emitted C's struct of variables, or null, which stands for the defaults. */
    std::unique_ptr<char[]> variables() const {
        if (changes_.empty())
            return nullptr;
        std::unique_ptr<char[]> all(new char[model_->variables_size]);
        model_->init_variables(all.get());
        for (const Change &change : changes_)
            model_->set_variable(all.get(), change.index, change.value);
        return all;
    }

    const mabossgen::Model *model_ = nullptr;
    std::vector<Change> changes_;
    std::size_t next_ = 0;
};

class Network {
  public:
    /* Nothing is read until RunConfig::parse names the other file. */
    int parse(const char *bnd) {
        bnd_ = bnd;
        return 0;
    }

    std::vector<Node *> getNodes() const {
        std::vector<Node *> all(model().node_names.size());
        for (std::size_t index = 0; index < all.size(); index++)
            all[index] = nodes_ + index;
        return all;
    }

    Node *getNode(const std::string &name) const {
        const std::vector<std::string> &names = model().node_names;
        const auto found = std::find(names.begin(), names.end(), name);
        if (found == names.end())
            mabossgen::fail(model().bnd + " has no node " + name);
        return nodes_ + (found - names.begin());
    }

    SymbolTable *getSymbolTable() {
        table_.model_ = &model();
        return &table_;
    }

    void initStates(NetworkState &state, RandomGenerator *) {
        model().redraw_state(cell());
        state = cell_state();
    }

  private:
    friend class IStateGroup;
    friend class Node;
    friend class RunConfig;
    friend class StochasticSimulationEngine;

    /* PhysiBoSS parses inside an OpenMP critical section, which no exception may leave. So a fault
     * waits for the first call that needs the model, where the host can catch it. */
    const mabossgen::Model &model() const {
        if (fault_)
            throw BNException(*fault_);
        if (!model_)
            mabossgen::fail("a network was used before its .cfg was parsed");
        return *model_;
    }

    void load(const char *cfg) {
        try {
            if (model_)
                mabossgen::fail("a network takes only one .cfg");
            make_cell(mabossgen::Model::of(bnd_, cfg));
        } catch (const BNException &fault) {
            fault_.reset(new std::string(fault.getMessage()));
        }
        std::string().swap(bnd_);
    }

    /* One block holds the emitted C's cell, a pointer to this network, and the nodes. */
    void make_cell(const mabossgen::Model &shared) {
        const std::size_t count = shared.node_names.size();
        if (count > 64 * mabossgen::STATE_WORDS)
            mabossgen::fail(shared.bnd + " has " + std::to_string(count) +
                            " nodes, too many for this build; export MABOSS_MAX_NODES=" +
                            std::to_string(count) +
                            ", then run `mabossgen physiboss`, `make clean` and `make` again");
        block_.reset(new char[shared.cell_size + sizeof(Network *) + count * sizeof(Node)]);
        Network **const owner = new (block_.get() + shared.cell_size) Network *(this);
        nodes_ = reinterpret_cast<Node *>(owner + 1);
        for (std::size_t index = 0; index < count; index++)
            new (nodes_ + index) Node(index);
        shared.init(cell(), 0);
        model_ = &shared;
    }

    void *cell() {
        return block_.get();
    }

    NetworkState cell_state() {
        mabossgen::Bits bits = {};
        model_->get_bits(cell(), bits.words);
        return bits;
    }

    NetworkState run(const NetworkState &start, double length) {
        const std::unique_ptr<char[]> variables = table_.variables();
        model_->set_bits(cell(), start.getState().words);
        model_->restart_clock(cell());
        const int status = model_->advance(cell(), variables.get(), length);
        if (status == mabossgen::Model::BAD_RATE)
            report_bad_rate(variables.get());
        if (status != mabossgen::Model::OK)
            mabossgen::fail("an update cannot have a length of " + mabossgen::to_text(length) +
                            "; check the XML's intracellular_dt and scaling");
        return cell_state();
    }

    [[noreturn]] void report_bad_rate(const void *variables) {
        std::vector<double> rates(model_->node_names.size());
        model_->rates(cell(), variables, rates.data());
        std::size_t node = 0;
        while (node + 1 < rates.size() && rates[node] >= 0 && std::isfinite(rates[node]))
            node++;
        mabossgen::fail(model_->bnd + ": node " + model_->node_names[node] + " has a rate of " +
                        mabossgen::to_text(rates[node]) + " in the state " +
                        cell_state().getName(this) + "; a rate must be finite and not negative");
    }

    std::string bnd_;
    std::unique_ptr<std::string> fault_;
    const mabossgen::Model *model_ = nullptr;
    std::unique_ptr<char[]> block_;
    Node *nodes_ = nullptr;
    SymbolTable table_;
};

class IStateGroup {
  public:
    /* The initial distribution is complete already. This only reports a faulty model. */
    static void checkAndComplete(Network *network) {
        network->model();
    }
};

inline const std::string &Node::getLabel() const {
    return owner().model_->node_names[index_];
}

inline bool Node::isInternal() const {
    return !owner().model_->is_output(index_);
}

inline void Node::mutate(double value) {
    const int mutation = value != 0 ? mabossgen::Model::RELAX_ON : mabossgen::Model::RELAX_OFF;
    owner().model_->mutate(owner().cell(), index_, mutation);
}

inline std::string NetworkState::getName(const Network *network) const {
    std::string name;
    for (const Node *node : network->getNodes())
        if (getNodeState(node))
            name.append(name.empty() ? "" : " -- ").append(node->getLabel());
    return name.empty() ? "<nil>" : name;
}

#endif
