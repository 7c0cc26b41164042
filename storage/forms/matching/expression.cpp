#include "storage/forms/matching/expression.hpp"

#include <re2/filtered_re2.h>
#include <re2/set.h>
#include <sys/mman.h>

#include <atomic>
#include <condition_variable>
#include <span>
#include <thread>

#include <shoal/errors.hpp>

namespace shoal {
namespace {

/// A text's length times an expression's size, up to which a match is not watched. A step takes up to 5 ns.
constexpr std::uint64_t unwatched_steps_max = std::uint64_t{1} << 27;
constexpr std::chrono::milliseconds watch_interval{20};
constexpr unsigned abandoned_matches_max = 4;

constinit std::atomic<unsigned> abandoned_matches = 0;

/// What a match's thread shares with its caller. Either may be the last to have it.
struct WatchedMatch {
  WatchedMatch(char* pages, std::size_t size) : text(pages, size) {}
  WatchedMatch(const WatchedMatch&) = delete;
  WatchedMatch& operator=(const WatchedMatch&) = delete;
  ~WatchedMatch() {
    ::munmap(text.data(), text.size());
    if (is_abandoned) --abandoned_matches;
  }

  std::span<char> text;
  std::mutex mutex;
  std::condition_variable ended;
  bool has_ended = false;
  bool is_abandoned = false;
  std::optional<std::string_view> found;
};

/// Gives the part of `text` that `match` gives of the copy. `match` must own all that it uses.
Result<std::optional<std::string_view>> match_watched(
    std::string_view text, const Expression::Check& check,
    std::function<std::optional<std::string_view>(std::string_view)> match) {
  const Error busy{ErrorCode::busy, "it has no room for another long match of a regular expression"};
  if (abandoned_matches >= abandoned_matches_max) return busy;
  void* const pages =
      ::mmap(nullptr, text.size(), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (pages == MAP_FAILED) return busy;
  const auto shared = std::make_shared<WatchedMatch>(static_cast<char*>(pages), text.size());
  text.copy(shared->text.data(), text.size());
  try {
    std::thread([shared, match = std::move(match)] {
      const auto found = match({shared->text.data(), shared->text.size()});
      const std::lock_guard lock(shared->mutex);
      shared->found = found;
      shared->has_ended = true;
      shared->ended.notify_one();
    }).detach();
  } catch (const std::system_error&) {
    return busy;
  }
  std::unique_lock lock(shared->mutex);
  while (!shared->ended.wait_for(lock, watch_interval, [&] { return shared->has_ended; })) {
    const Result<> checked = check();
    if (checked) continue;
    shared->is_abandoned = true;
    ++abandoned_matches;
    ::madvise(pages, text.size(), MADV_DONTNEED);
    return checked.error();
  }
  if (!shared->found) return shared->found;
  return std::optional(text.substr(shared->found->data() - shared->text.data(), shared->found->size()));
}

}  // namespace

/// A set of one. A set keeps to RE2's automaton, which settles on zeros whatever the expression.
struct Expression::Automaton {
  explicit Automaton(const RE2& regex)
      : set(regex.options(), RE2::UNANCHORED),
        is_compiled(set.Add(regex.pattern(), nullptr) == 0 && set.Compile()) {}

  RE2::Set set;
  bool is_compiled;
};

Expression::Expression() : filtered_(std::make_unique<re2::FilteredRE2>(1)) {}
Expression::~Expression() = default;

Result<std::shared_ptr<const Expression>> Expression::compile(const std::string& pattern, bool ignore_case) {
  RE2::Options options(RE2::Quiet);
  options.set_case_sensitive(!ignore_case);
  if (const RE2 trial(pattern, options); !trial.ok()) {
    return invalid(
        "{} is not a regular expression: {}\nThe syntax is RE2's. A \\ makes the next sign literal.",
        quote(pattern), trial.error());
  }
  auto expression = std::make_shared<Expression>();
  int number = 0;
  expression->filtered_->Add(pattern, options, &number);
  expression->filtered_->Compile(&expression->atoms_);
  return {std::move(expression)};
}

std::uint64_t Expression::size() const {
  return filtered_->GetRE2(0).ProgramSize();
}

bool Expression::could_match(const std::vector<int>& present_atoms) const {
  std::vector<int> expressions;
  filtered_->AllPotentials(present_atoms, &expressions);
  return !expressions.empty();
}

bool Expression::occurs_in_long(std::string_view text) const {
  const RE2& regex = filtered_->GetRE2(0);
  std::call_once(has_automaton_, [&] { automaton_ = std::make_unique<Automaton>(regex); });
  RE2::Set::ErrorInfo error{RE2::Set::kNotCompiled};
  if (automaton_->is_compiled && automaton_->set.Match(text, nullptr, &error)) return true;
  return error.kind != RE2::Set::kNoError && RE2::PartialMatch(text, regex);
}

Result<bool> Expression::occurs_in(std::string_view text, const Check& check) const {
  if (text.size() * size() <= unwatched_steps_max) return RE2::PartialMatch(text, filtered_->GetRE2(0));
  SHOAL_LET(found, match_watched(text, check, [self = shared_from_this()](std::string_view copy) {
              return self->occurs_in_long(copy) ? std::optional(copy) : std::nullopt;
            }));
  return found.has_value();
}

bool Expression::starts_at(std::string_view text, std::size_t from, std::size_t end) const {
  return filtered_->GetRE2(0).Match(text, from, end, RE2::ANCHOR_START, nullptr, 0);
}

Result<std::optional<std::string_view>> Expression::find(std::string_view text, std::size_t from,
                                                         std::size_t end, const Check& check) const {
  const auto find_in = [self = shared_from_this(), from,
                        end](std::string_view whole) -> std::optional<std::string_view> {
    re2::StringPiece match;
    if (!self->filtered_->GetRE2(0).Match(whole, from, end, RE2::UNANCHORED, &match, 1)) return std::nullopt;
    return std::string_view(match.data(), match.size());
  };
  if ((end - from) * size() <= unwatched_steps_max) return find_in(text);
  return match_watched(text, check, find_in);
}

}  // namespace shoal
