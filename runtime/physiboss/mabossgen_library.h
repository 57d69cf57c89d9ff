/* Opening the shared library of a model's two files. If none has been kept for their contents,
 * `mabossgen physiboss` is run to make one. Its module `libraries` names the files as this does. */
#ifndef MABOSSGEN_LIBRARY_H
#define MABOSSGEN_LIBRARY_H

#include "mabossgen_exception.h"
#include "mabossgen_installation.h"

#include <cerrno>
#include <cstdint>
#include <fstream>
#include <sstream>
#include <vector>

#include <dlfcn.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#ifdef __APPLE__
extern "C" char **environ;
#endif

namespace mabossgen {

/* A file that cannot be read counts as empty. */
inline std::string contents(const std::string &path) {
    std::ostringstream text;
    text << std::ifstream(path, std::ios::binary).rdbuf();
    return text.str();
}

/* The 64-bit FNV-1a hash. */
inline std::string digest(const std::string &bytes) {
    std::uint64_t hash = 0xcbf29ce484222325;
    for (const char byte : bytes)
        hash = (hash ^ static_cast<unsigned char>(byte)) * 0x100000001b3;
    char digits[17];
    std::snprintf(digits, sizeof digits, "%016llx", static_cast<unsigned long long>(hash));
    return digits;
}

/* Runs a program without a shell, and collects both of its streams. False if it cannot start. */
inline bool run_program(std::vector<std::string> words, std::string &output) {
    std::vector<char *> arguments;
    for (std::string &word : words)
        arguments.push_back(&word[0]);
    arguments.push_back(nullptr);

    int ends[2];
    if (pipe(ends) != 0)
        return false;
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDERR_FILENO);
    pid_t child;
    const bool started =
        posix_spawnp(&child, arguments[0], &actions, nullptr, arguments.data(), environ) == 0;
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);

    char piece[4096];
    for (ssize_t size; (size = read(ends[0], piece, sizeof piece)) != 0;) {
        if (size > 0)
            output.append(piece, static_cast<std::size_t>(size));
        else if (errno != EINTR)
            break;
    }
    close(ends[0]);
    while (started && waitpid(child, nullptr, 0) < 0 && errno == EINTR)
        continue;
    return started;
}

/* On failure this adds a line to `problems`. */
inline void *open_file(const std::string &path, std::string &problems) {
    void *library = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
    if (!library)
        problems += std::string("\n") + dlerror();
    return library;
}

inline void *open_kept(const std::string &bnd, const std::string &cfg, std::string &problems) {
    const std::string key =
        digest(MABOSSGEN_VERSION + digest(contents(bnd)) + digest(contents(cfg)));
    const std::string beside = bnd.substr(0, bnd.rfind('/') + 1);
    for (const std::string &folder : {beside, std::string("./")}) {
        const std::string path = folder + "mabossgen_compiled/" + key + ".so";
        const std::string expected = contents(path + ".digest");
        if (expected.empty())
            continue;
        /* Opening a library that was copied only in part would crash the program. */
        if (digest(contents(path)) != expected)
            problems += "\n" + path + " is damaged";
        else if (void *library = open_file(path, problems))
            return library;
    }
    return nullptr;
}

inline std::string not_a_flag(const std::string &path) {
    return path[0] == '-' ? "./" + path : path;
}

inline void *open_library(const std::string &bnd, const std::string &cfg) {
    std::string problems;
    if (void *library = open_kept(bnd, cfg, problems))
        return library;

    /* A copied project may find the Python that installed it gone, and another one on the PATH. */
    const std::vector<std::string> commands[] = {{MABOSSGEN_PYTHON, "-P", "-m", "mabossgen"},
                                                 {"mabossgen"}};
    for (std::vector<std::string> words : commands) {
        words.insert(words.end(), {"physiboss", "--library", not_a_flag(bnd), not_a_flag(cfg)});
        std::string output;
        if (!run_program(words, output))
            continue;
        /* Among any warnings, the library's path stands between two zero bytes. */
        const std::size_t first = output.find('\0'), last = output.rfind('\0');
        if (first != last) {
            std::cerr << output.substr(0, first) << output.substr(last + 1);
            if (void *library = open_file(output.substr(first + 1, last - first - 1), problems))
                return library;
            continue;
        }
        output.erase(output.find_last_not_of('\n') + 1);
        if (output.find("mabossgen: error: ") != std::string::npos)
            throw BNException(output + problems);
        problems += "\n" + words[0] + " failed: " + output;
    }
    fail(bnd + " with " + cfg +
         " is not compiled as it now stands, and mabossgen cannot do that here. On a machine that "
         "has mabossgen " MABOSSGEN_VERSION ", run `mabossgen physiboss --compile` on the XML "
         "settings. Then copy the folder mabossgen_compiled along with the model." +
         problems);
}

} // namespace mabossgen

#endif
