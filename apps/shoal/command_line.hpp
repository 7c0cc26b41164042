#pragma once

#include <capnp/dynamic.h>

#include <cstdint>
#include <map>
#include <optional>
#include <shoal/message.hpp>
#include <shoal/result.hpp>
#include <string>
#include <vector>

namespace shoal {

class Arguments;
class Target;

struct Flag {
  std::string name;
  /// What help calls its value. Empty for a flag that takes none.
  std::string value;
  std::string help;
};

enum class Exit { done = 0, not_found = 1, bad_usage = 2, failed = 3, conflict = 4 };

struct Command {
  /// "push" or "store list".
  std::string name;
  /// As help shows them: "STORE [FILE...]". They decide how many are accepted.
  std::string operands;
  std::string summary;
  std::string example;
  std::vector<Flag> flags;
  Result<Exit> (*run)(const Arguments& arguments, Target& target);
  /// Such as "CreateStore". Advice that names one of these names this command instead.
  std::vector<std::string> operations{};
};

/// A parsed command line. Operands and values are exactly as typed.
class Arguments {
 public:
  static Result<Arguments> parse(const std::vector<Command>& commands, int count, char** words);

  /// Null if help was asked for the whole program, or for the family of commands that is the first operand.
  const Command* command = nullptr;
  std::vector<std::string> operands;

  bool has(const std::string& flag) const { return values_.contains(flag); }
  /// Empty if it was not given.
  std::string text(const std::string& flag) const;
  Result<std::optional<std::uint64_t>> number(const std::string& flag, std::uint64_t min,
                                              std::uint64_t max) const;
  Result<std::optional<std::uint64_t>> size(const std::string& flag) const;

  /// Sets a request's fields from those of the command's own flags that have their names, and ignores the
  /// rest. `--no-X` makes X false.
  Result<> fill(capnp::DynamicStruct::Builder request) const;

  /// A request that is filled in that way, and then by `finish`, which may give a Result.
  template <class T, class Finish>
  Result<Message<T>> request(const Finish& finish) const {
    Result<> filled;
    auto message = Message<T>::build([&](typename T::Builder out) {
      filled = fill(out);
      if constexpr (std::is_void_v<decltype(finish(out))>) {
        finish(out);
      } else if (filled) {
        filled = finish(out);
      }
    });
    if (!filled) return filled.error();
    return message;
  }

 private:
  Result<> read_words(const std::vector<Command>& commands, int count, char** words);
  Result<> find_command(const std::vector<Command>& commands);
  Result<> check_against_command() const;

  std::map<std::string, std::string> values_;
  std::string unknown_flag_;
};

const std::vector<Flag>& global_flags();
std::vector<Flag> joined(std::vector<Flag> first, const std::vector<Flag>& second);

/// A whole number in that range. `what` names it in the error.
Result<std::uint64_t> parse_number(const std::string& what, const std::string& text, std::uint64_t min,
                                   std::uint64_t max);

}  // namespace shoal
