/* How the engine inside PhysiBoSS reports a fault. */
#ifndef MABOSSGEN_EXCEPTION_H
#define MABOSSGEN_EXCEPTION_H

#include <cstdio>
#include <cstdlib>
#include <exception>
#include <iostream>
#include <memory>
#include <string>

/* PhysiBoSS catches this only while it loads a model. Anywhere else the program would abort, so the
 * first one installs a handler that prints the message and exits with status 1. */
class BNException : public std::exception {
  public:
    explicit BNException(const std::string &message)
        : message_(std::make_shared<const std::string>(message)) {
        latest() = message_;
        earlier_handler();
    }

    const std::string &getMessage() const {
        return *message_;
    }

    const char *what() const noexcept override {
        return message_->c_str();
    }

  private:
    /* An exception that leaves an OpenMP block is not always the handler's current_exception. */
    static std::weak_ptr<const std::string> &latest() {
        static thread_local std::weak_ptr<const std::string> message;
        return message;
    }

    static std::terminate_handler earlier_handler() {
        static const std::terminate_handler handler = std::set_terminate(end_program);
        return handler;
    }

    static void end_program() {
        const std::shared_ptr<const std::string> message = latest().lock();
        if (!message)
            return earlier_handler()();
        std::cout.flush();
        std::fprintf(stderr, "%s\n", message->c_str());
        /* Other threads may be running cells, so nothing is destroyed. */
        std::_Exit(EXIT_FAILURE);
    }

    std::shared_ptr<const std::string> message_;
};

namespace mabossgen {

[[noreturn]] inline void fail(const std::string &cause) {
    throw BNException("mabossgen: error: " + cause);
}

} // namespace mabossgen

#endif
