#include "runtime/client/version_diff.hpp"

#include <algorithm>
#include <shoal/errors.hpp>
#include <shoal/lines.hpp>

#include "actors/catalog/schema_rules.hpp"
#include "actors/catalog/version_rules.hpp"
#include "actors/routing/store_pages.hpp"
#include "runtime/client/job_reporter.hpp"
#include "runtime/client/scratch_folder.hpp"
#include "storage/base/text.hpp"
#include "storage/build/record_diff.hpp"

namespace shoal {
namespace {

class VersionRecords final : public RecordSource {
 public:
  VersionRecords(Session& session, JobReporter& reporter, std::string store, const Version& version)
      : session_(session),
        reporter_(reporter),
        store_(std::move(store)),
        version_(version),
        pager_(scan_pages(store_, version.number, "diff")) {}

  Result<bool> next(Record& record) override {
    while (index_ == page_->getKeys().size()) {
      if (!pager_.has_more()) return false;
      SHOAL_LET(page, pager_.next(session_));
      page_ = page;
      index_ = 0;
      reporter_.progress(fmt::format("Reading version {}", version_.number), pager_.position().count,
                         version_.records);
      SHOAL_TRY(reporter_.check_wanted());
    }
    record = {as_view(page_->getKeys()[index_]), as_view(page_->getValues()[index_])};
    ++index_;
    return true;
  }

  Place describe(std::uint64_t /*origin*/) const override { return {store_}; }

 private:
  Session& session_;
  JobReporter& reporter_;
  std::string store_;
  Version version_;
  Pager<wire::Scan> pager_;
  Message<wire::Scan::Reply> page_;
  unsigned index_ = 0;
};

/// Hands keys to an observer a page at a time, up to the request's limit.
class DiffPages {
 public:
  DiffPages(wire::Diff::Reader request, const JobObserver& observer, const Store& store)
      : observer_(observer), codec_(codec_of(store)) {
    if (request.getLimit() != 0) keys_left_ = request.getLimit();
    if (request.getCount() || !observer.on_page) keys_left_ = 0;
  }

  void add(std::string_view stored_key, wire::Diff::Kind change) {
    if (keys_left_ == 0 || is_cancelled_) return;
    --keys_left_;
    const auto text = codec_ ? codec_->decode_key(stored_key) : Error{};
    keys_.emplace_back(text ? *text : stored_key, change);
    bytes_ += keys_.back().first.size();
    if (keys_.size() == page_keys_max || bytes_ >= page_bytes_max) send();
  }

  Result<> finish() {
    if (!keys_.empty()) send();
    if (is_cancelled_) return Error{ErrorCode::failed, "the diff was cancelled", "cancelled"};
    return {};
  }

 private:
  static constexpr std::size_t page_keys_max = 4096;
  static constexpr std::size_t page_bytes_max = std::size_t{1} << 20;

  void send() {
    const auto page = Message<wire::Diff::Page>::build([&](wire::Diff::Page::Builder out) {
      auto entries = out.initKeys(keys_.size());
      for (unsigned index = 0; index < keys_.size(); ++index) {
        entries[index].setKey(as_data(keys_[index].first));
        entries[index].setChange(keys_[index].second);
      }
    });
    keys_.clear();
    bytes_ = 0;
    is_cancelled_ = !observer_.on_page(capnp::AnyStruct::Reader(*page));
  }

  const JobObserver& observer_;
  std::shared_ptr<const StoreCodec> codec_;
  std::uint64_t keys_left_ = ~std::uint64_t{0};
  std::vector<std::pair<std::string, wire::Diff::Kind>> keys_;
  std::size_t bytes_ = 0;
  bool is_cancelled_ = false;
};

char sign_of_change(wire::Diff::Kind change) {
  switch (change) {
    case wire::Diff::Kind::ADDED:
      return '+';
    case wire::Diff::Kind::REMOVED:
      return '-';
    case wire::Diff::Kind::CHANGED:
      return '~';
  }
  return '?';
}

}  // namespace

Answer<wire::Diff> run_diff(Session& session, wire::Diff::Reader request, const std::string& folder,
                            const JobObserver& observer) {
  const std::string name = request.getStore();
  SHOAL_TRY(check_users_store_name(name));
  SHOAL_LET(state, session.describe());
  SHOAL_LET(store, state.catalog->find_store(name));
  SHOAL_LET(from, find_kept_version(name, *store, request.getFrom()));
  SHOAL_LET(to, find_kept_version(name, *store, request.getTo()));

  JobReporter reporter(observer);
  VersionRecords before(session, reporter, name, *from);
  VersionRecords after(session, reporter, name, *to);
  DiffPages pages(request, observer, *store);
  std::map<KeyChange, std::uint64_t> counts;
  SHOAL_TRY(diff_records(before, after, folder, [&](std::string_view key, KeyChange change) {
    ++counts[change];
    switch (change) {
      case KeyChange::added:
        return pages.add(key, wire::Diff::Kind::ADDED);
      case KeyChange::removed:
        return pages.add(key, wire::Diff::Kind::REMOVED);
      case KeyChange::changed:
        return pages.add(key, wire::Diff::Kind::CHANGED);
      case KeyChange::unchanged:
        return;
    }
  }));
  SHOAL_TRY(pages.finish());
  return Message<wire::Diff::Reply>::build([&](wire::Diff::Reply::Builder out) {
    out.setStore(name);
    out.setFrom(from->number);
    out.setTo(to->number);
    out.setAdded(counts[KeyChange::added]);
    out.setRemoved(counts[KeyChange::removed]);
    out.setChanged(counts[KeyChange::changed]);
    out.setUnchanged(counts[KeyChange::unchanged]);
  });
}

Answer<wire::Diff> diff_versions(const Client& client, const Message<wire::Diff>& request,
                                 const LocalWork& work) {
  SHOAL_LET(folder, ScratchFolder::create(work.scratch, work.guard));
  return run_diff(Session::of(client), *request, folder->path(), work.observer);
}

std::string change_text(wire::Diff::Entry::Reader entry) {
  const std::string_view key = as_view(entry.getKey());
  const bool is_plain =
      is_utf8(key) && std::ranges::none_of(key, [](unsigned char byte) { return byte < ' '; });
  return fmt::format("{} {}", sign_of_change(entry.getChange()), is_plain ? std::string(key) : quote(key));
}

}  // namespace shoal
