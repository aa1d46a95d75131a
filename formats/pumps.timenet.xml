<?xml version="1.0" encoding="UTF-8"?>
<!-- Each pump trips at the rate 1/4. Three trips in four need only a restart. Unavailability: 1/545. -->
<net id="0" netclass="eDSPN" xmlns="http://timenet.tu-ilmenau.de/schema/eDSPN">
  <place id="0.0" initialMarking="N" type="node">
    <graphics x="60" y="120"/><label id="0.0.0" text="Up" type="text"><graphics x="-10" y="-40"/></label>
  </place>
  <place id="0.1" initialMarking="0" type="node">
    <graphics x="300" y="120"/><label id="0.1.0" text="Tripped" type="text"><graphics x="-10" y="-40"/></label>
  </place>
  <place id="0.2" initialMarking="0" type="node">
    <graphics x="300" y="240"/><label id="0.2.0" text="Down" type="text"><graphics x="-10" y="-40"/></label>
  </place>
  <exponentialTransition id="0.3" delay="MTTF" serverType="InfiniteServer" type="node">
    <graphics x="180" y="120"/><label id="0.3.0" text="trip" type="text"><graphics x="-10" y="-40"/></label>
  </exponentialTransition>
  <exponentialTransition id="0.4" delay="0.5" type="node">
    <graphics x="60" y="240"/><label id="0.4.0" text="repair" type="text"><graphics x="-10" y="-40"/></label>
  </exponentialTransition>
  <immediateTransition id="0.5" weight="3" type="node">
    <graphics x="180" y="45"/><label id="0.5.0" text="restart" type="text"><graphics x="-10" y="-40"/></label>
  </immediateTransition>
  <immediateTransition id="0.6" weight="1" type="node">
    <graphics x="300" y="180"/><label id="0.6.0" text="break" type="text"><graphics x="-10" y="-40"/></label>
  </immediateTransition>
  <arc id="0.7" fromNode="0.0" toNode="0.3" type="connector">
    <inscription id="0.7.0" text="1" type="inscriptionText"><graphics x="0" y="0"/></inscription>
  </arc>
  <arc id="0.8" fromNode="0.3" toNode="0.1" type="connector">
    <inscription id="0.8.0" text="1" type="inscriptionText"><graphics x="0" y="0"/></inscription>
  </arc>
  <arc id="0.9" fromNode="0.1" toNode="0.5" type="connector">
    <inscription id="0.9.0" text="1" type="inscriptionText"><graphics x="0" y="0"/></inscription>
  </arc>
  <arc id="0.10" fromNode="0.5" toNode="0.0" type="connector">
    <inscription id="0.10.0" text="1" type="inscriptionText"><graphics x="0" y="0"/></inscription>
  </arc>
  <arc id="0.11" fromNode="0.1" toNode="0.6" type="connector">
    <inscription id="0.11.0" text="1" type="inscriptionText"><graphics x="0" y="0"/></inscription>
  </arc>
  <arc id="0.12" fromNode="0.6" toNode="0.2" type="connector">
    <inscription id="0.12.0" text="1" type="inscriptionText"><graphics x="0" y="0"/></inscription>
  </arc>
  <arc id="0.13" fromNode="0.2" toNode="0.4" type="connector">
    <inscription id="0.13.0" text="1" type="inscriptionText"><graphics x="0" y="0"/></inscription>
  </arc>
  <arc id="0.14" fromNode="0.4" toNode="0.0" type="connector">
    <inscription id="0.14.0" text="1" type="inscriptionText"><graphics x="0" y="0"/></inscription>
  </arc>
  <measure id="0.15" name="Unavailability" expression="(#Up &lt; 1)" type="text"><graphics x="60" y="320"/></measure>
  <definition id="0.16" name="N" expression="2" defType="int" type="text"><graphics x="60" y="340"/></definition>
  <definition id="0.17" name="MTTF" expression="4.0" defType="real" type="text"><graphics x="60" y="360"/></definition>
</net>
