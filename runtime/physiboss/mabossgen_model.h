/* What all the cells of one model share: the calls of its emitted C, and its names. */
#ifndef MABOSSGEN_MODEL_H
#define MABOSSGEN_MODEL_H

#include "mabossgen_library.h"

#include <map>
#include <mutex>

/* A handle for a variable. */
struct Symbol {
    int index;
};

namespace mabossgen {

/* The header that `mabossgen emit` writes describes each call and constant. */
class Model {
    void *const library_;

    /* Becomes the library's function of this name, in whatever type is asked for. */
    struct Call {
        void *library;
        const char *name;

        template <typename Function> operator Function *() const {
            void *address = dlsym(library, (std::string("mbg_") + name).c_str());
            if (!address)
                fail("this program was built for another version of mabossgen; run `mabossgen "
                     "physiboss` on PhysiCell's folder again, and then make");
            return reinterpret_cast<Function *>(address);
        }
    };

    template <typename Result> Result constant(const char *name) const {
        Result (*const function)() = Call{library_, name};
        return function();
    }

    Model(const std::string &bnd_path, const std::string &cfg_path)
        : library_(open_library(bnd_path, cfg_path)), bnd(bnd_path), cfg(cfg_path) {
        const char *(*const node_name)(int) = Call{library_, "node_name"};
        const char *(*const variable_name)(int) = Call{library_, "variable_name"};
        for (int node = 0, count = constant<int>("num_nodes"); node < count; node++)
            node_names.push_back(node_name(node));
        for (int index = 0, count = constant<int>("num_variables"); index < count; index++) {
            variable_names.push_back(std::string("$") + variable_name(index));
            symbols.push_back(Symbol{index});
        }
    }

  public:
    enum { OK = 0, BAD_RATE = 3, RELAX_OFF = 3, RELAX_ON = 4 };

    /* The files are read once, so an edit during a simulation changes none of its cells. */
    static const Model &of(const std::string &bnd_path, const std::string &cfg_path) {
        /* This is never destroyed, as PhysiCell's own globals hold cells until the very end. */
        static struct Loaded {
            std::mutex mutex;
            std::map<std::string, std::map<std::string, std::unique_ptr<Model>>> models;
        } *const loaded = new Loaded;
        const std::lock_guard<std::mutex> lock(loaded->mutex);
        std::unique_ptr<Model> &model = loaded->models[bnd_path][cfg_path];
        if (!model)
            model.reset(new Model(bnd_path, cfg_path));
        return *model;
    }

    const std::string bnd, cfg;
    std::vector<std::string> node_names, variable_names;
    std::vector<Symbol> symbols;
    const double max_time = constant<double>("max_time");
    const std::size_t cell_size = constant<std::size_t>("cell_size");
    const std::size_t variables_size = constant<std::size_t>("variables_size");

    int (*const is_output)(int) = Call{library_, "is_output"};
    int (*const init_variables)(void *) = Call{library_, "init_variables"};
    double (*const get_variable)(const void *, int) = Call{library_, "get_variable"};
    int (*const set_variable)(void *, int, double) = Call{library_, "set_variable"};
    int (*const init)(void *, std::uint64_t) = Call{library_, "init"};
    int (*const seed)(void *, std::uint64_t) = Call{library_, "seed"};
    int (*const mutate)(void *, int, int) = Call{library_, "mutate"};
    int (*const get_bits)(const void *, std::uint64_t *) = Call{library_, "get_bits"};
    int (*const set_bits)(void *, const std::uint64_t *) = Call{library_, "set_bits"};
    int (*const redraw_state)(void *) = Call{library_, "redraw_state"};
    int (*const restart_clock)(void *) = Call{library_, "restart_clock"};
    int (*const set_tick)(void *, double) = Call{library_, "set_tick"};
    int (*const rates)(const void *, const void *, double *) = Call{library_, "rates"};
    int (*const advance)(void *, const void *, double) = Call{library_, "advance"};
};

} // namespace mabossgen

#endif
