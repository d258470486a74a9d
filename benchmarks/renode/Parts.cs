// Where Renode's nRF52840 differs from the specification, these follow the specification.
using System;
using System.Collections.Concurrent;
using System.Linq;
using Antmicro.Renode.Core;
using Antmicro.Renode.Peripherals.Bus;
using Antmicro.Renode.Peripherals.CPU;
using Antmicro.Renode.Peripherals.UART;
using Antmicro.Renode.Peripherals.Wireless;
using Antmicro.Renode.Time;
using Antmicro.Renode.Utilities;

namespace Antmicro.Renode.Peripherals.Safnet
{
    // Renode's radio is ready at once and begins a frame at its address. It keeps frames that come
    // while it is off, and takes all channels that are not Bluetooth's for one.
    public class Radio : NRF52840_Radio, IRadio
    {
        public Radio(IMachine machine) : base(machine)
        {
        }

        public new int Channel { get => (int)Frequency; set { } }

        public new void ReceiveFrame(byte[] frame, IRadio sender)
        {
            if(ReadDoubleWord(State) == Listening && !isBusy)
            {
                isBusy = true;
                base.ReceiveFrame(frame, sender);
            }
        }

        public override void WriteDoubleWord(long offset, uint value)
        {
            if(offset != TxEnable && offset != RxEnable)
            {
                base.WriteDoubleWord(offset, value);
                return;
            }
            isBusy = false;
            machine.ScheduleAction(toAddress, _ => base.WriteDoubleWord(offset, value));
        }

        private bool isBusy;
        private readonly TimeInterval toAddress = TimeInterval.FromMicroseconds(RampUp + Address - Latency);
        private const long TxEnable = 0, RxEnable = 4, State = 0x550;
        private const uint Listening = 2, RampUp = 40, Address = 40;
        private const uint Latency = 15;  // that PPI and the medium add, as they act when the chips next meet
    }

    // Renode's UART takes bytes at any rate, and so overruns MicroPython's buffer. It enables an
    // interrupt only when the chips next meet.
    public class Uart : NRF52840_UART, IDoubleWordPeripheral
    {
        public Uart(IMachine machine, CortexM cpu) : base(machine, easyDMA: true)
        {
            // A timer for each byte would make the emulation many times slower.
            line = machine.ObtainManagedThread(() => { room = Burst; Pass(); }, BytesPerSecond / Burst);
            cpu.AddHookAtInterruptBegin(_ => handlers++);
            cpu.AddHookAtInterruptEnd(_ => { handlers--; Pass(); });
        }

        // Renode's own terminal waits for the emulation at each byte, for seconds on a busy host.
        public void OpenPort(string path)
        {
            var pty = new PtyUnixStream();
            System.IO.File.CreateSymbolicLink(path, pty.SlaveName);
            CharReceived += pty.WriteByte;
            new System.Threading.Thread(() =>
            {
                for(int value; (value = pty.ReadByte()) >= 0;)
                {
                    waiting.Enqueue((byte)value);
                }
            }) { IsBackground = true }.Start();
        }

        public void Look()
        {
            if(!waiting.IsEmpty)
            {
                line.Start();
            }
        }

        public new void WriteDoubleWord(long offset, uint value)
        {
            if(offset == EnableSet)
            {
                base.WriteDoubleWord(Enable, ReadDoubleWord(Enable) | value);
                return;
            }
            base.WriteDoubleWord(offset, value);
        }

        private void Pass()
        {
            if(waiting.IsEmpty)
            {
                line.Stop();
            }
            else if(room > 0 && handlers == 0 && ReadDoubleWord(EndRx) == 0 && waiting.TryDequeue(out var value))
            {
                room--;
                base.WriteChar(value);
            }
        }

        private int handlers;  // that are running, of which one may not yet have taken the last byte
        private uint room;
        private readonly IManagedThread line;
        private readonly ConcurrentQueue<byte> waiting = new ConcurrentQueue<byte>();
        private const uint BytesPerSecond = 11520, Burst = 12;
        private const long EndRx = 0x110, Enable = 0x300, EnableSet = 0x304;
    }

    public static class Clock
    {
        // Keeps the emulation's microseconds in a file, for the gateway to run on.
        public static void ShareTime(this Emulation emulation, string path)
        {
            var file = new System.IO.FileStream(
                path, System.IO.FileMode.Open, System.IO.FileAccess.ReadWrite, System.IO.FileShare.ReadWrite);
            var told = 0.0;
            var chips = emulation.Machines.Select(it => it.SystemBus).ToArray();
            var uarts = emulation.Machines.SelectMany(it => it.GetPeripheralsOfType<Uart>()).ToList();
            emulation.MasterTimeSource.TimePassed += _ =>
            {
                var now = emulation.MasterTimeSource.ElapsedVirtualTime.TotalMicroseconds;
                if(now - told >= 100)
                {
                    told = now;
                    file.Position = 0;
                    file.Write(BitConverter.GetBytes(now), 0, 8);
                    file.Flush();
                    uarts.ForEach(it => it.Look());
                    var isExact = chips.Any(it => IsAboutToAct(it));
                    emulation.MasterTimeSource.Quantum = TimeInterval.FromMicroseconds(isExact ? Exact : Rough);
                }
            };
        }

        private static bool IsAboutToAct(IBusController chip)
        {
            var counts = chip.ReadDoubleWord(Counter) - chip.ReadDoubleWord(StartCompare) + Before;
            return (counts & 0xFFFFFF) < Before + After;
        }

        // How far one chip may run ahead of another, in microseconds: around a radio's action, and else.
        private const ulong Exact = 10, Rough = 500;
        private const ulong Counter = 0x40011504, StartCompare = 0x40011548;
        private const uint Before = 24, After = 48;
    }
}
