#include "runtime/transport/envelope.hpp"

#include <capnp/serialize.h>
#include <shoal/cold.capnp.h>
#include <shoal/consensus.capnp.h>
#include <shoal/forms.capnp.h>
#include <shoal/hedging.capnp.h>
#include <shoal/history.capnp.h>
#include <shoal/point_query.capnp.h>
#include <shoal/rebalance.capnp.h>
#include <shoal/replication.capnp.h>
#include <shoal/rows.capnp.h>
#include <shoal/scrub.capnp.h>
#include <shoal/search.capnp.h>
#include <shoal/service.capnp.h>
#include <shoal/table_files.capnp.h>
#include <shoal/transfer.capnp.h>

#include <algorithm>
#include <cstring>
#include <unordered_map>

#include <shoal/errors.hpp>
#include "actors/kit/failures.hpp"
#include "runtime/transport/schema_check.hpp"
#include "storage/base/limits.hpp"

namespace shoal {
namespace {

constexpr std::size_t envelope_words = 32;
constexpr std::chrono::milliseconds timeout_default = 10s;
constexpr std::chrono::milliseconds timeout_max = 1h;

/// The checks for one kind of request, laid out on first use so that a short command pays only for those it
/// needs.
struct Kind {
  const SchemaCheck& (*request)();
  const SchemaCheck& (*reply)();
};

template <class T>
const SchemaCheck& check_for() {
  static const SchemaCheck check(capnp::Schema::from<T>());
  return check;
}

template <class... Requests>
std::unordered_map<std::uint64_t, Kind> kinds_of() {
  return {{capnp::typeId<Requests>(), {check_for<Requests>, check_for<typename Requests::Reply>}}...};
}

/// Null for a kind that is only sent within a process.
const Kind* find_kind(std::uint64_t kind) {
  static const auto known =
      kinds_of<wire::Get, wire::Scan, wire::Search, wire::Extract, wire::SearchShards, wire::ExtractPiece,
               wire::SurveyRows, wire::ReadRows, wire::ShowShards, wire::Describe, wire::ReadKeys,
               wire::ReadPage, wire::Heartbeat, wire::Greeting, wire::Change, wire::Prepare, wire::Accept,
               wire::Learn, wire::StartPush, wire::PollPush, wire::ReadManifest, wire::ReadFingerprints,
               wire::DerivePartition, wire::ReadUpload, wire::CheckPush, wire::TryPushTerms,
               wire::StageVersion, wire::ListHeld, wire::ReadFile, wire::ReportDamage, wire::PollForms,
               wire::SampleValues, wire::DraftPartition, wire::ReadRemains, wire::Verify, wire::ShowProblems,
               wire::Write, wire::Coordinate, wire::ReadStates, wire::MergeStates, wire::ReadRange,
               wire::ReadLedger, wire::ReadBranches, wire::PushHints, wire::Repair, wire::PlanRebalance,
               wire::ShowRebalance, wire::ReportMoves, wire::TakeOver, wire::Withdraw, wire::ShowReads,
               wire::PutObject, wire::ReadObject, wire::ListObjects, wire::RemoveObjects, wire::WantSegments,
               wire::NextSegment, wire::ForgetSegments, wire::ShowScheduler, wire::StartQuery,
               wire::PollQuery, wire::EndQuery, wire::PointQuery, wire::BorrowPartition, wire::ReadClock,
               wire::PollHistory, wire::ReadTableFile, wire::Call>();
  static const Kind admitted_call{check_for<wire::AdmittedCall>, check_for<wire::Call::Reply>};
  if (kind == capnp::typeId<wire::AdmittedCall>()) return &admitted_call;
  const auto found = known.find(kind);
  return found == known.end() ? nullptr : &found->second;
}

/// Runs `read`, and turns Cap'n Proto's complaint into an error.
template <class Read>
auto guarded(const Read& read) -> decltype(read()) {
  try {
    return read();
  } catch (const kj::Exception& exception) {
    return invalid("the message is malformed: {}", exception.getDescription().cStr());
  }
}

void check_body(capnp::AnyStruct::Reader body, const SchemaCheck& check) {
  check.check(body, body.totalSize().wordCount);
}

template <class Root>
Result<Message<Root>> decode(Frame frame) {
  struct Parsed {
    Parsed(Frame owned, kj::ArrayPtr<const capnp::word> words)
        : frame(std::move(owned)), reader(words, {std::uint64_t{1} << 60, 64}) {}
    Frame frame;
    capnp::FlatArrayMessageReader reader;
  };
  return guarded([&]() -> Result<Message<Root>> {
    const kj::ArrayPtr words(reinterpret_cast<const capnp::word*>(frame.bytes.get()),
                             frame.size / sizeof(capnp::word));
    // Pointers that share their targets could make a small message huge. Once that is ruled out, reads need
    // no limit.
    capnp::FlatArrayMessageReader limited(words, {2 * words.size(), 32});
    // A message that has a capability, even in a field that nothing reads, cannot be copied.
    if (limited.getRoot<capnp::AnyStruct>().totalSize().capCount != 0)
      return invalid("the message is malformed: it has a capability");
    const auto parsed = std::make_shared<Parsed>(std::move(frame), words);
    return Message<Root>(parsed, parsed->reader.template getRoot<Root>());
  });
}

/// A frame of one segment.
template <class Root, class Fill>
std::string encode(std::size_t content_words, const Fill& fill) {
  const std::size_t words_max = content_words + envelope_words;
  std::string frame((1 + words_max) * sizeof(capnp::word), '\0');
  capnp::FlatMessageBuilder builder({reinterpret_cast<capnp::word*>(&frame[sizeof(capnp::word)]), words_max});
  fill(builder.initRoot<Root>());
  const std::uint32_t words = builder.getSegmentsForOutput()[0].size();
  std::memcpy(&frame[sizeof words], &words, sizeof words);
  frame.resize((1 + words) * sizeof(capnp::word));
  return frame;
}

Result<std::size_t> words_in(const AnyMessage& body) {
  const std::uint64_t words = body->totalSize().wordCount;
  if ((words + envelope_words) * sizeof(capnp::word) <= message_bytes_max) return words;
  return make_error(ErrorCode::too_large, "a message of {} bytes is past the limit of 128 MiB",
                    words * sizeof(capnp::word));
}

/// A node of release 0.1 finds every call invalid, and no later release leaves an outcome unstated.
bool is_from_before_calls(wire::Failure::Reader failure, std::uint64_t kind) {
  return (kind == capnp::typeId<wire::Call>() || kind == capnp::typeId<wire::AdmittedCall>()) &&
         failure.getCode() == wire::Failure::Code::INVALID &&
         failure.getOutcome() == wire::Failure::Outcome::UNSTATED;
}

}  // namespace

Result<std::string> encode_request(std::uint64_t id, const Request& envelope, Time now) {
  SHOAL_LET(words, words_in(envelope.body));
  const auto timeout =
      std::chrono::ceil<std::chrono::milliseconds>(std::min(envelope.deadline, now + timeout_max) - now);
  return encode<wire::Request>(words, [&](wire::Request::Builder out) {
    out.setId(id);
    out.setTimeoutMs(std::max(timeout, 1ms).count());
    auto internal = out.initInternal();
    internal.setKind(envelope.kind);
    internal.setCluster(envelope.to.cluster);
    internal.setNode(envelope.to.node);
    internal.getBody().setAs<capnp::AnyStruct>(*envelope.body);
  });
}

std::string encode_authentication(std::uint64_t id, const std::string& token) {
  return encode<wire::Request>(token.size() / sizeof(capnp::word), [&](wire::Request::Builder out) {
    out.setId(id);
    out.initAuthenticate().setToken(token);
  });
}

Result<Message<wire::Request>> decode_request(Frame frame) {
  SHOAL_LET(request, decode<wire::Request>(std::move(frame)));
  return guarded([&]() -> Result<Message<wire::Request>> {
    if (!request->isInternal()) {
      check_body(*request, check_for<wire::Request>());
    } else if (const Kind* kind = find_kind(request->getInternal().getKind())) {
      check_body(request->getInternal().getBody().getAs<capnp::AnyStruct>(), kind->request());
    }
    return request;
  });
}

Result<Request> open_request(const Message<wire::Request>& request, Time now) {
  const std::chrono::milliseconds timeout(request->getTimeoutMs());
  const Time deadline = now + (timeout == 0ms ? timeout_default : std::min(timeout, timeout_max));
  if (request->isGet()) return make_request(request.part(request->getGet()), deadline);
  if (request->isScan()) return make_request(request.part(request->getScan()), deadline);
  if (request->isSearch()) return make_request(request.part(request->getSearch()), deadline);
  if (request->isExtract()) return make_request(request.part(request->getExtract()), deadline);
  if (request->isWrite()) return make_request(request.part(request->getWrite()), deadline);
  if (request->isCall()) return make_request(request.part(request->getCall()), deadline);
  if (!request->isInternal() || find_kind(request->getInternal().getKind()) == nullptr) {
    return invalid("the request is empty, or of a kind that this release does not know");
  }
  const auto internal = request->getInternal();
  return Request{internal.getKind(),
                 request.part(internal.getBody().getAs<capnp::AnyStruct>()),
                 deadline,
                 {},
                 {internal.getCluster(), internal.getNode()}};
}

void write_response(wire::Response::Builder out, ReturnAddress to, const Result<AnyMessage>& answer) {
  out.setId(to.id);
  if (!answer) return write_failure(out.initFailure(), answer.error());
  if (to.form == wire::Request::GET) return out.setGet((*answer)->as<wire::Get::Reply>());
  if (to.form == wire::Request::SCAN) return out.setScan((*answer)->as<wire::Scan::Reply>());
  if (to.form == wire::Request::SEARCH) return out.setSearch((*answer)->as<wire::Search::Reply>());
  if (to.form == wire::Request::EXTRACT) return out.setExtract((*answer)->as<wire::Extract::Reply>());
  if (to.form == wire::Request::WRITE) return out.setWrite((*answer)->as<wire::Write::Reply>());
  if (to.form == wire::Request::CALL) return out.setCall((*answer)->as<wire::Call::Reply>());
  if (to.form == wire::Request::AUTHENTICATE)
    return out.setAuthenticate((*answer)->as<wire::Authenticate::Reply>());
  out.initInternal().setAs<capnp::AnyStruct>(**answer);
}

std::string encode_response(ReturnAddress to, const Result<AnyMessage>& answer) {
  const Result<std::size_t> words =
      answer ? words_in(*answer)
             : (answer.error().message.size() + answer.error().reason.size()) / sizeof(capnp::word);
  if (!words) return encode_response(to, words.error());
  return encode<wire::Response>(*words,
                                [&](wire::Response::Builder out) { write_response(out, to, answer); });
}

Result<Message<wire::Response>> decode_response(Frame frame) {
  return decode<wire::Response>(std::move(frame));
}

Result<AnyMessage> open_response(const Message<wire::Response>& response, std::uint64_t kind) {
  return guarded([&]() -> Result<AnyMessage> {
    if (response->isFailure() && is_from_before_calls(response->getFailure(), kind)) {
      return Error{
          ErrorCode::unavailable,
          "it runs release 0.1, which does not have this operation.\nUpgrade the cluster's nodes, or use "
          "a client of that release.",
          "old_release"};
    }
    if (response->isFailure()) return read_failure(response->getFailure());
    const Kind* known = find_kind(kind);
    if (!response->isInternal() || known == nullptr) return invalid("the response does not fit its request");
    const auto body = response->getInternal().getAs<capnp::AnyStruct>();
    check_body(body, known->reply());
    return response.part(body);
  });
}

}  // namespace shoal
